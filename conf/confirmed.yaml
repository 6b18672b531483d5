# Written by `make results-confirm`. A module's code of the version `confirmed` gives the results
# of the version `published`, which made the runs in results/.
version: 1
modules:
  rctv._methods:
    published: v2-e72ae98097dd8491
    confirmed: v2-b2840c32378be4b6
    evidence: 17 runs repeat, to 7e-06 dB
  rctv.baselines.ctv_rpca:
    published: v2-e2b57b20595bd05f
    confirmed: v2-4eda707e794b1188
    evidence: 4 runs repeat, to 0 dB
  rctv.baselines.e3dtv:
    published: v2-214030920e5b6f8b
    confirmed: v2-b527fe4b3d1e72e3
    evidence: 4 runs repeat, to 0 dB
  rctv.baselines.fasthyde:
    published: v2-2ffac6eb4a6ae95a
    confirmed: v2-c6c16ae7bdb88d57
    evidence: 9 runs repeat, to 9e-05 dB
  rctv.baselines.grn_net:
    published: v2-42843f748b9317d0
    confirmed: v2-d6771b2fd0facdff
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
    confirmed: v2-095ecd74ae2f6fc0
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
    evidence: its outputs under fixed weights repeat
  rctv.baselines.hsi_denet:
    published: v2-3b7b06afb16dd086
    confirmed: v2-9bc685f0fd34cc9b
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
    evidence: its outputs under fixed weights repeat
  rctv.baselines.hyres:
    published: v2-8dc76776ec5d698b
    confirmed: v2-51cc980810674ee7
    evidence: 8 runs repeat, to 3e-12 dB
  rctv.baselines.llrt:
    published: v2-7781d053ba46c626
    confirmed: v2-32e6378bd0345ca1
    evidence: 1 runs repeat, to 3e-06 dB
  rctv.baselines.lrmf:
    published: v2-55d22d01c2ddb046
    confirmed: v2-5272954d95b4a423
    evidence: 6 runs repeat, to 0 dB
  rctv.baselines.lrmr:
    published: v2-3250cb677f43c231
    confirmed: v2-4ed72d3c314b216e
    evidence: 4 runs repeat, to 0 dB
  rctv.baselines.lrtdtv:
    published: v2-c11a761b7f1cbf9d
    confirmed: v2-5e9e45420e8592aa
    evidence: 4 runs repeat, to 0 dB
  rctv.baselines.lrtfdfr:
    published: v2-2e04f86bd27ab0a1
    confirmed: v2-5adbf6a648571630
    evidence: 4 runs repeat, to 0 dB
  rctv.baselines.lrtv:
    published: v2-89b177df70ac4379
    confirmed: v2-c40a3a37b3c96a1b
    evidence: 6 runs repeat, to 0 dB
  rctv.baselines.mnf:
    published: v2-630f73bce65dded9
    confirmed: v2-85c4f064735b1cb3
    evidence: 19 runs repeat, to 7e-15 dB
  rctv.baselines.ngmeet:
    published: v2-f7f873e30dcf86ec
    confirmed: v2-ca121692c2b49520
    evidence: 10 runs repeat, to 0.002 dB
  rctv.baselines.nmog:
    published: v2-5cfe29a298703f77
    confirmed: v2-9413acc3a10d18db
    evidence: 4 runs repeat, to 0 dB
  rctv.baselines.pca:
    published: v2-13b88c2d49860e68
    confirmed: v2-5366f6f236b1d775
    evidence: 20 runs repeat, to 0 dB
  rctv.baselines.tdl:
    published: v2-ca1d819a17c1a1b3
    confirmed: v2-9786e5a136c80eb0
    evidence: 4 runs repeat, to 0 dB
  rctv.baselines.tv_rpca:
    published: v2-cfaf51928c860926
    confirmed: v2-ee817698609dc3d3
    evidence: 5 runs repeat, to 0 dB
  rctv.baselines.wnnm_rpca:
    published: v2-45dda9d89fcfefb1
    confirmed: v2-f18c25f5b97a40b0
    evidence: 6 runs repeat, to 0 dB
  rctv.metrics._reference:
    published: v2-f9689832d717d867
    confirmed: v2-46988eb4208fdf51
    evidence: those of 17 runs of rctv repeat
  rctv.noise:
    published: v2-7797df756dee31e5
    confirmed: v2-7b33f317c2f55459
    evidence: 34 noisy cubes repeat exactly
