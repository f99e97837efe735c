"""Stage 5, for a forecast: each queue's volumes and handle times."""
