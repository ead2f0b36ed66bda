DELETE FROM rows WHERE count = 0 AND unknown() IN (age_from, sex);
UPDATE rows SET age_from = absent(), age_to = -absent() WHERE age_from = unknown();
UPDATE rows SET sex = absent() WHERE sex = unknown();
