# Suite: community
name: non_iid
label: Non-i.i.d. Gaussian
kind: gaussian
sigma: null
parts:
  gaussian:
    _target_: rctv.noise.Gaussian
    sigma:
      _target_: rctv.noise.OneOf
      # 10, 30, 50 or 70 of 255
      values: [0.0392156862745098, 0.11764705882352941, 0.19607843137254902, 0.27450980392156865]
