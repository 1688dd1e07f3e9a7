"""What networks run today: the open-loop fractional power control of 3GPP uplinks (TS 38.213, Section 7.1.1).

A scheduler gives each subcarrier to one user of each cell. On each of its M subcarriers, a user then sends

    min(p_max / M, P0 L^alpha).

L is the user's path loss, which is the inverse of its mean direct gain. The exponent alpha says how much of that loss
the user makes up for. P0 is the nominal power, which the operator sets for each cell in whole dB (TS 38.331).
"""

from geebench.baselines.open_loop.solver import OpenLoop

__all__ = ["OpenLoop"]
