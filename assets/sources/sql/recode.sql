UPDATE kept SET {column} = meanings.meant FROM meanings WHERE kept.{column} = meanings.written
