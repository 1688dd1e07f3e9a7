"""Seeded random networks. Quantities are numbers in SI units, or text with a unit ("-20 dBW").

The positions and the fading depend only on the seed and the sizes, so a sweep of any other setting is paired. Each
scenario also takes the settings of Problem that the paper lacks, such as `objective`, `p_cap` and `sinr_cap`.
"""

from geebench.scenarios.field import cell_free, d2d, downlink, gaussian
from geebench.scenarios.uplinks import city, massive_mimo, uplink

__all__ = ["cell_free", "city", "d2d", "downlink", "gaussian", "massive_mimo", "uplink"]
