SELECT method, basis, year, sex, origin, lived - expected AS gap, lived AS size FROM lives
