"""A log file in, a Signal of samples against time out."""

from pyomo_uav.files.logs.log_file import read_signal
