"""Reports: from a store's rows to statistics, a recommendation, tables and figures."""
