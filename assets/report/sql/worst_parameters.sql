SELECT * FROM posterior_parameters ORDER BY rhat DESC, series, parameter, level LIMIT 6
