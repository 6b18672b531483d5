"""HSDT-L, the large hybrid spectral denoising transformer: 16 first channels, 7 layers down."""

from functools import partial

from rctv.baselines._networks import hsdt_entry

denoise = hsdt_entry.denoiser("hsdt_l")
fingerprint = partial(hsdt_entry.fingerprint, "hsdt_l")
table_note = partial(hsdt_entry.table_note, "hsdt_l")
