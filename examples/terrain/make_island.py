"""Write a GeoTIFF of a made-up island in the South Atlantic: python make_island.py FILE.tif"""

import sys
from pathlib import Path

import numpy as np
import rasterio
from scipy.ndimage import gaussian_filter

LATITUDE_DEG, LONGITUDE_DEG = -30.0, -20.0
PIXELS, PIXEL_DEG = 1200, 1 / 1200
HILLS = (  # km east, km north, height and radius in km
    (0.0, -2.0, 0.20, 19.0),
    (-5.8, -3.3, 0.10, 2.2),
    (8.0, 8.0, 0.80, 3.5),
    (2.0, -13.3, 0.38, 3.0),
    (-13.0, 7.0, 0.30, 2.5),
)


def island_m() -> np.ndarray:
    """Smooth hills, roughened with seeded noise at three scales, in a flat sea."""
    offset_km = (np.arange(PIXELS) + 0.5 - PIXELS / 2) * PIXEL_DEG * 111
    east_km, north_km = offset_km * np.cos(np.radians(LATITUDE_DEG)), -offset_km[:, None]
    hills_m = sum(
        1000 * height * np.exp(-((east_km - east) ** 2 + (north_km - north) ** 2) / radius**2)
        for east, north, height, radius in HILLS
    )
    noise = np.random.default_rng(1).standard_normal((PIXELS, PIXELS))
    roughness = sum(0.012 * scale**1.9 * gaussian_filter(noise, scale) for scale in (3, 8, 20))
    return np.maximum(hills_m * (1 + 2 * roughness) - 40, 0).astype(np.float32)


def main(path: Path) -> None:
    """Write the island, replacing no file."""
    if path.exists():
        sys.exit(f"{path} exists. Choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    half_deg = PIXELS * PIXEL_DEG / 2
    transform = rasterio.Affine(
        PIXEL_DEG, 0, LONGITUDE_DEG - half_deg, 0, -PIXEL_DEG, LATITUDE_DEG + half_deg
    )
    shape = {"height": PIXELS, "width": PIXELS, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", crs="EPSG:4326", transform=transform, compress="deflate", **shape) as file:
        file.write(island_m(), 1)
    print(f"Wrote {path}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
