"""Turn the user's file into a `CohortTable` of numbers, or into one message that says what to mend.

Start at `cache.table_of`. It calls `reader`, which has `formats` open the file and sorts its cells into numbers, words
and gaps. `understanding` then decides what each column is. Nothing here draws a sample.
"""
