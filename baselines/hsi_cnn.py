"""HSI-CNN, or HSID-CNN.

A residual network restores each band from itself and its 24 neighbours.
"""

from functools import partial

from rctv.baselines._networks import entry

denoise = entry.denoiser("hsi_cnn", "Yuan, Zhang, Li, Shen and Zhang, IEEE TGRS 57(2), 2019.")
fingerprint = partial(entry.fingerprint, "hsi_cnn")
table_note = partial(entry.table_note, "hsi_cnn")
