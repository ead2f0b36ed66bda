-- A control of states in the whole country goes to the first region. See `as_coarse_as`.
UPDATE rows
SET origin = if(origin = absent(), 0, origin), destination = if(destination = absent(), 0, destination)
WHERE {controls};

-- A birth is in the child's place, unless it has a destination for that.
UPDATE rows
SET origin = origin + if(origin BETWEEN 0 AND outside() - 1,
        state + if(series = 'births' AND destination < 0, shift, 0), 0),
    destination = destination + if(destination BETWEEN 0 AND outside() - 1, state + shift, 0)
WHERE state <> 0 OR shift <> 0;

UPDATE rows SET series = 'change'
WHERE series = 'migration' AND origin <> destination AND origin // states() = destination // states();
