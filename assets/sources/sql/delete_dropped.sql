DELETE FROM kept WHERE dropped
