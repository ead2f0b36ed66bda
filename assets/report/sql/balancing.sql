SELECT place, year, sex,
    if(arriving, ['In-migration', 'Immigration'], ['Out-migration', 'Emigration'])[other] AS flow,
    round(sum(estimate), 1) AS estimate, round(sum(balanced), 1) AS balanced
FROM sides JOIN ends USING (code) JOIN places ON name = region JOIN sexes USING (male)
WHERE other > 0
GROUP BY ALL
ORDER BY ALL
