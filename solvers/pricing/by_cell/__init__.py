"""Interference pricing for large networks, one cell at a time. Its work is linear in the number of gains.

state.py      what the sweep knows of each user, link and cell
response.py   one user's response, and whether it must hold its SINRs to keep a minimum rate
sweep.py      the visit to one cell, with its mathematics
limits.py     budgets that users share, or that a holder overdraws
ascent.py     the sweeps that maximise a ratio without minimum rates
"""
