SELECT {scenario} year, group_name AS region, sex, age, total(count) AS count
FROM published JOIN members USING (region)
GROUP BY ALL
ORDER BY {scenario} year, region, sex, min(file_row_number)
