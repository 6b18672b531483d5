"""HSI-DeNet.

A chain of 18 convolutions predicts the noise of 10 bands at a time.
"""

from functools import partial

from rctv.baselines._networks import entry

denoise = entry.denoiser("hsi_denet", "Chang, Yan, Fang, Zhong and Liao, IEEE TGRS 57(2), 2019.")
fingerprint = partial(entry.fingerprint, "hsi_denet")
table_note = partial(entry.table_note, "hsi_denet")
