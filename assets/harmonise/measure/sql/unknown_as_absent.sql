DELETE FROM rows WHERE count = 0 AND unknown() IN (age_from, sex, origin, destination);
UPDATE rows SET age_from = absent(), age_to = -absent() WHERE age_from = unknown();
UPDATE rows SET sex = absent() WHERE sex = unknown();
UPDATE rows SET origin = absent() WHERE origin = unknown();
UPDATE rows SET destination = absent() WHERE destination = unknown();
