"""Small pieces of mathematics that the estimators and the calibration share."""
