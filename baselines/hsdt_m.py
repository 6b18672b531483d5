"""HSDT-M, the medium hybrid spectral denoising transformer: 16 first channels, 5 layers down."""

from functools import partial

from rctv.baselines._networks import hsdt_entry

denoise = hsdt_entry.denoiser("hsdt_m")
fingerprint = partial(hsdt_entry.fingerprint, "hsdt_m")
table_note = partial(hsdt_entry.table_note, "hsdt_m")
