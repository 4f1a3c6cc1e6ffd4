"""What everything else stands on: errors, files, model files, estimators and calibration."""
