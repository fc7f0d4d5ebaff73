# A lapsebook run file. Paths are relative to this file. docs/run-file.md lists every key.
format: 1
title: Demo company, year to March 2026
valuation_date: 2026-03-31

demo: {policies: 50000, seed: 1}

study:
  by: [product]
  anniversary: closing

splits:
  candidates: [channel, region, sex]

dynamic_lapse:
  model: arctan
  arctan: {cap: 0.12, midpoint: 0.02, steepness: 120}     # the demo company's own basis; remove for the published one
