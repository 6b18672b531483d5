# Written by `make results-confirm`. A module's code of the version `confirmed` gives the results
# of the version `published`, which made the runs in results/.
version: 1
modules:
  rctv.baselines.grn_net:
    published: v2-42843f748b9317d0
    confirmed: v2-a9ffd4f00ea60d56
    sizes:
    - 0.3037146
    - 0.2897073
    - 0.3141864
    projections:
    - 0.6068023
    - -0.405843
    - 0.3553913
    - 3.054815
    - -0.7997349
    - 1.200319
    - -0.8407231
    - 0.08451655
    - -0.1913069
    evidence: its outputs under fixed weights repeat
  rctv.baselines.hsi_cnn:
    published: v2-01fc3de3e981e65c
    confirmed: v2-01fc3de3e981e65c
    evidence: it is the published code
    sizes:
    - 0.09421648
    - 0.1007009
    - 0.09773769
    projections:
    - -1.20201
    - 0.7560207
    - -0.8276835
    - -1.540296
    - -0.4711941
    - 1.215771
    - -0.1584212
    - 0.02340412
    - -0.9600348
  rctv.baselines.hsi_denet:
    published: v2-3b7b06afb16dd086
    confirmed: v2-3b7b06afb16dd086
    evidence: it is the published code
    sizes:
    - 0.08821101
    - 0.09596276
    - 0.06495943
    projections:
    - -0.3917656
    - -0.1029406
    - 0.2441478
    - -1.779666
    - 0.8108148
    - 0.2824686
    - -0.5562794
    - 0.1391761
    - -1.046109
  rctv.baselines.lrmf:
    published: v2-55d22d01c2ddb046
    confirmed: v2-5272954d95b4a423
    evidence: 6 runs repeat, to 0 dB
  rctv.baselines.pca:
    published: v2-13b88c2d49860e68
    confirmed: v2-91a97b9e2790d1fa
    evidence: 20 runs repeat, to 0 dB
  rctv.metrics._reference:
    published: v2-f9689832d717d867
    confirmed: v2-46988eb4208fdf51
    evidence: those of 17 runs of rctv repeat
  rctv.noise:
    published: v2-7797df756dee31e5
    confirmed: v2-7b33f317c2f55459
    evidence: 34 noisy cubes repeat exactly
