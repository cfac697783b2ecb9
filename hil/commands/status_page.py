"""The status folder's web page."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from string import Template
from typing import Any

from hil.exchange.text import printable

_STATES = {
    "starting": ("Starting", "wary"),
    "calibrating": ("Calibrating", "wary"),
    "running": ("Running", "good"),
    "stalled": ("No data from the radar", "bad"),
    "stopping": ("Stopping", "wary"),
    "stopped": ("Stopped", "bad"),
    "failed": ("Failed", "bad"),
}
_FASTEST_REFRESH_S = 2

# A dead station cannot change its page, so the page as written claims nothing about the present. Only the
# script, by the reader's clock, says "Running", and it takes that back when the report is overdue.
_PAGE = Template("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="refresh" content="$refresh_s">
<link rel="icon" href="data:,">
<title>$name</title>
<style>
body { font: 16px/1.4 system-ui, sans-serif; color: #222; background: #fff; max-width: 76rem; margin: auto;
  padding: 0 1rem 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; } h2 { font-size: 1.1rem; }
#state { font-size: 1.25rem; font-weight: 600; padding: .6rem 1rem; background: #ddd; }
#state.good { background: #17693a; color: #fff; } #state.wary { background: #ffd166; }
#state.bad { background: #b3261e; color: #fff; } #state.bad ~ main img { opacity: .35; }
.simulated { padding: .4rem 1rem; border: 2px dashed #6a3d9a; color: #6a3d9a; font-weight: 600; }
main { display: flex; flex-wrap: wrap; gap: 1rem 2rem; align-items: flex-start; }
figure { margin: 0; flex: 4 1 30rem; } img { width: 100%; } section { flex: 1 1 24rem; }
th { text-align: left; font-weight: 400; color: #555; padding-right: 1rem; white-space: nowrap;
  vertical-align: top; }
ul { padding-left: 1.2rem; } .faults { color: #b3261e; }
</style>
</head>
<body>
<h1>$name</h1>
$simulated
<p id="state" data-title="$title" data-tone="$tone" data-ended="$ended" data-updated="$updated_utc"
 data-stale="$stale_after_utc">$claim</p>
<main>
$figure
<section>
$faults
<table>
$rows
</table>
$warnings
</section>
</main>
<script>
const state = document.getElementById("state"), report = state.dataset;
const updated = Date.parse(report.updated), stale = Date.parse(report.stale);
function length(ms) {
  const s = Math.max(ms / 1000, 0);
  const [size, unit] = s < 120 ? [1, "s"] : s < 7200 ? [60, "min"]
    : s < 172800 ? [3600, "h"] : [86400, "days"];
  return Math.round(s / size) + " " + unit;
}
function judge() {
  const now = Date.now();
  [state.textContent, state.className] =
    report.ended ? [report.title + " " + length(now - updated) + " ago", "bad"]
    : now > stale ? ["No report for " + length(now - updated) + ": the station or its link is down", "bad"]
    : updated - now > stale - updated ? ["The report is dated ahead: one of the clocks is wrong", "wary"]
    : [report.title + ", as of " + length(now - updated) + " ago", report.tone];
}
judge();
setInterval(judge, 1000);
</script>
</body>
</html>""")


def page(facts: Mapping[str, Any]) -> str:
    """Return the page for the contents of status.json. It loads nothing but map.png."""
    title, tone = _STATES[facts["state"]]
    if tone == "good" and facts["faults"]:
        title, tone = "Running with a fault", "wary"
    ended = facts["state"] in ("stopped", "failed")
    updated, stale = _clock(facts["updated_utc"]), _clock(facts["stale_after_utc"])
    rows = (f"<tr><th>{name}</th><td>{_text(value)}</td></tr>" for name, value in _rows(facts))
    return _PAGE.substitute(
        name=_text(facts["station"] or "Fixedbeam"),
        refresh_s=max(round(facts["interval_s"]), _FASTEST_REFRESH_S),
        simulated='<p class="simulated">Simulated: no radio measured this.</p>' if facts["simulated"] else "",
        title=title,
        tone=tone,
        ended="yes" if ended else "",
        updated_utc=facts["updated_utc"],
        stale_after_utc=facts["stale_after_utc"],
        claim=f"{title} at {updated}"
        if ended
        else f"Last report at {updated}. If it is now past {stale}, the station or its link is down.",
        figure=_figure(facts["map_utc"]),
        faults=_list("Faults", facts["faults"]),
        rows="\n".join(rows),
        warnings=_list("Warnings", [text for text in facts["warnings"] if text not in facts["faults"]]),
    )


def _text(text: str) -> str:
    return escape(printable(text))


def _clock(utc: str) -> str:
    return f"{utc[:10]} {utc[11:19]} UTC"


def _figure(map_utc: str | None) -> str:
    if map_utc is None:
        return "<figure>This run has no map yet.</figure>"
    # The query keeps a browser from showing the map that it has cached.
    return f'<figure><img src="map.png?{map_utc}" alt="The map at {_clock(map_utc)}"></figure>'


def _list(title: str, texts: Sequence[str]) -> str:
    items = "".join(f"<li>{_text(text)}</li>" for text in texts)
    return f'<div class="{title.lower()}"><h2>{title}</h2><ul>{items}</ul></div>' if texts else ""


def _rows(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Last report", _clock(facts["updated_utc"])
    if "dwells" not in facts:
        return
    if facts["map_utc"]:
        yield "Map", _clock(facts["map_utc"])
        yield "Detections in it", f"{facts['map_detections']:,}"
    yield "Length of the run", _length(facts["elapsed_s"])
    yield "Transmitter", "on" if facts["transmitting"] else "off"
    idle = "waiting for rain" if facts["trigger"] and facts["state"] == "running" else "no"
    yield "Recording", (facts["capture"] or "yes") if facts["recording"] else idle
    if facts["disk_left_s"] is not None:
        yield "Disk has room for", f"{_length(facts['disk_left_s'])} of recording"
    yield "Detector", f"{facts['detector_kind']}, PFA {facts['pfa']:g}"
    for name in ("dwells", "detections", "lost_pulses", "unprocessed_pulses", "restarts"):
        yield name.replace("_", " ").capitalize(), f"{facts[name]:,}"
    yield "Processing load", f"{facts['load']:.0%}"
    for name, key in (("Clock", "clock_locked"), ("Oscillator", "lo_locked"), ("GPS", "gps_locked")):
        if facts[key] is not None:
            yield name, "locked" if facts[key] else "not locked"


def _length(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"
