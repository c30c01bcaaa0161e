from sweep._run.monitor import FitMonitor


class Attendance(FitMonitor):
    attending = FitMonitor.watching
