"""The StimJim, with its stimjimPulser firmware."""
