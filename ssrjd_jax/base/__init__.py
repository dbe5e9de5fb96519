"""What every layer stands on: records, status codes and precision."""
