"""HSDT-S, the small hybrid spectral denoising transformer: 8 first channels, 5 layers down."""

from functools import partial

from rctv.baselines._networks import hsdt_entry

denoise = hsdt_entry.denoiser("hsdt_s")
fingerprint = partial(hsdt_entry.fingerprint, "hsdt_s")
table_note = partial(hsdt_entry.table_note, "hsdt_s")
