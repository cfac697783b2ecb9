"""From pulses to dwells. Live runs and reprocessing share every line of it."""
