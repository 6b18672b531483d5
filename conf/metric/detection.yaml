# Anomaly (RX) and target (ACE) detection. What is set for rx.variable and rx.maps holds for all.
rx:
  _target_: rctv.experiments.downstream.detection.area_under_curve
  variable: map # in each cube's file, for dataset=folder
  maps: null # or a folder with an image for each scene, named as the scene is
  detector: rx
  regularised: false
  info: {label: AUC of RX, higher_is_better: true, needs_reference: false}
rx_regularised:
  _target_: rctv.experiments.downstream.detection.area_under_curve
  variable: ${..rx.variable}
  maps: ${..rx.maps}
  detector: rx
  regularised: true
  info: {label: AUC of regularised RX, higher_is_better: true, needs_reference: false}
ace:
  _target_: rctv.experiments.downstream.detection.area_under_curve
  variable: ${..rx.variable}
  maps: ${..rx.maps}
  detector: ace
  regularised: false
  info: {label: AUC of ACE, higher_is_better: true, needs_reference: false}
ace_regularised:
  _target_: rctv.experiments.downstream.detection.area_under_curve
  variable: ${..rx.variable}
  maps: ${..rx.maps}
  detector: ace
  regularised: true
  info: {label: AUC of regularised ACE, higher_is_better: true, needs_reference: false}
