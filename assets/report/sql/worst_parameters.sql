SELECT * FROM posterior_parameters WHERE rhat IS NOT NULL ORDER BY rhat DESC, series, parameter, level LIMIT 6
