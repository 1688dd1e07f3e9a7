"""Draw the library's `uma-...` and `umi-...` channels: 3GPP TR 38.901, with 21 cells and 210 users.

    pip install sionna-no-rt        # 2.2; geebench itself does not need it
    python examples/standard_channels.py uma 0 uma.npz
    geebench solve uma.npz --noise "-169 dBm/Hz" --bandwidth "360 kHz" --p-max "23 dBm" --p-circuit 0.1

The channel models are Sionna's (Hoydis et al., 2022; Apache-2.0). The file has `gain` (K, J, N) and `serving` (K,).
The gains are the same in both directions, so `--downlink` reads it as a downlink.
"""

import sys

import numpy as np
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import PanelArray, UMa, UMi
from sionna.sys import gen_hexgrid_topology

MODELS = {"uma": UMa, "umi": UMi}
CARRIER = 3.5e9  # Hz
BLOCKS, SPACING = 24, 720e3  # resource blocks, each one geebench subcarrier: every second one of a 20 MHz channel
USERS_PER_SECTOR = 10


def antenna(pattern: str) -> PanelArray:
    return PanelArray(1, 1, "single", "V", pattern, CARRIER)


def draw(model: str, seed: int) -> np.ndarray:
    """(K, J, N) power gains between the users and the sectors of seven sites, with wrap-around."""
    config.seed = seed
    channel = MODELS[model](CARRIER, "low", antenna("omni"), antenna("38.901"), "uplink")
    channel.set_topology(*gen_hexgrid_topology(1, 1, USERS_PER_SECTOR, model))
    response = cir_to_ofdm_channel(subcarrier_frequencies(BLOCKS, SPACING), *channel(1, 1.0))
    return (response.abs() ** 2)[0, :, 0, :, 0, 0].numpy().astype(float).transpose(1, 0, 2)


if __name__ == "__main__":
    model, seed, file = sys.argv[1:]
    gain = draw(model, int(seed))
    np.savez(file, gain=gain, serving=gain.mean(axis=2).argmax(axis=1))
