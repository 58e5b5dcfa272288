"""The columns of results/*.parquet."""

import pyarrow as pa

KEY = ("scenario", "snr_db", "seed", "algorithm")

SCHEMA = pa.schema(
    [
        ("scenario", pa.string()),
        ("snr_db", pa.float64()),
        ("seed", pa.int64()),
        ("algorithm", pa.string()),
        ("status", pa.string()),  # ok, failed or timeout
        # The next six are null unless the status is ok; a bound has no user rates or violation.
        ("sum_rate", pa.float64()),
        ("user_rates", pa.list_(pa.float64())),
        ("iterations", pa.int64()),
        ("stop_reason", pa.string()),
        ("seconds", pa.float64()),
        ("violation", pa.float64()),
        ("error", pa.string()),
    ]
)
