SELECT {states} file_row_number::INT AS cell
FROM read
{state_labels}
WHERE ({in_frame})
