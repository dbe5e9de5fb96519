"""What every layer stands on: records, status codes, precision and batching."""
