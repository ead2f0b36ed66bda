UPDATE rows SET count = {remainder}, steps = steps | $step
FROM remainders WHERE rows.rowid = remainders.earlier;

UPDATE rows SET steps = steps | $step WHERE rowid IN (SELECT later FROM fillers);

DELETE FROM rows WHERE rowid IN (SELECT earlier FROM meetings JOIN fillers USING (later));
