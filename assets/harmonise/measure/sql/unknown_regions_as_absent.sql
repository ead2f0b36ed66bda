DELETE FROM rows WHERE count = 0 AND unknown() IN (origin, destination);
UPDATE rows SET origin = absent() WHERE origin = unknown();
UPDATE rows SET destination = absent() WHERE destination = unknown();
