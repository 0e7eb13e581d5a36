"""From the bytes of a user's file to an instance.

People keep valuations in spreadsheets and surveys, in many shapes, and a file that is misread still
gives a division on which every claim holds. So this package keeps one rule: read a file rightly, or
refuse it with the cause and the option that settles it. A note tells the user of each assumption,
and never stands in for a refusal, since nobody reads the notes of a script.

Start at `instances`, which tells the formats apart. A file then takes one of two ways:

    JSON or .npy    sources -> instances
    CSV or xlsx     sources -> grids or workbooks -> tables

`tables` asks one module for each doubt that a table can raise:

    layouts     Is it a matrix, or a row for each agent, good and value?
    headings    Where are the names, and which way round is it?
    extras      Is this column a good, or does it hold capacities or a total?
    cells       Which number is "1,234"?
    ranks       Is 1 the best, or the worst?

`options` holds the user's answers to those doubts, and `sources` the largest sizes that are read.
"""
