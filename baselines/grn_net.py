"""GRN-Net.

A U-shaped network with global reasoning over channels and pixels restores 31 bands at a time.
"""

from functools import partial

from rctv.baselines._networks import entry

denoise = entry.denoiser("grn_net", "Cao, Fu, Xu and Meng, IEEE TGRS, 2022.")
fingerprint = partial(entry.fingerprint, "grn_net")
table_note = partial(entry.table_note, "grn_net")
