-- 52 bits of a keyed hash, as a number from 0 up to 1.
SELECT ('0x' || left(sha256(concat_ws(chr(31), $secret, {keys})), 13))::UBIGINT / 2 ** 52 AS chance
FROM keys
