coalesce(NOT isfinite("{column}") OR ({count} AND "{column}" < 0), NOT {optional})
