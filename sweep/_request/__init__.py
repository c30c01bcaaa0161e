"""What a user asks for: data sets, methods, values of axes and metrics. A fit and a study both start here."""
