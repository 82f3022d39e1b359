-- Times are Unix milliseconds. Ids and numbers give the order, since the clock can be set back.

CREATE TABLE progress (
    epoch       TEXT    NOT NULL, -- of the log that `position` counts in
    position    INTEGER NOT NULL, -- everything up to here is in this file
    alive_ms    INTEGER NOT NULL, -- the gateway was running at this time
    age_ms      INTEGER NOT NULL, -- a clock that never jumps, for pruning
    lost_values INTEGER NOT NULL
) STRICT;
INSERT INTO progress VALUES ('', 0, 0, 0, 0);

CREATE TABLE devices (
    id         INTEGER PRIMARY KEY,
    name       TEXT    NOT NULL UNIQUE,
    summarised INTEGER NOT NULL DEFAULT 0 -- the number of the first chunk that is still to be summarised
) STRICT;

-- A list of tags, as compressed JSON.
CREATE TABLE schemas (
    id   INTEGER PRIMARY KEY AUTOINCREMENT,
    tags BLOB NOT NULL
) STRICT;

CREATE TABLE device_schemas (
    device     INTEGER NOT NULL,
    schema     INTEGER NOT NULL,
    last_round INTEGER NOT NULL,
    PRIMARY KEY (device, schema)
) STRICT, WITHOUT ROWID;

-- A few minutes of every device: the chunks from `first_chunk` to `last_chunk`.
CREATE TABLE rounds (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    first_chunk INTEGER NOT NULL,
    last_chunk  INTEGER NOT NULL,
    first_ms    INTEGER NOT NULL,
    last_ms     INTEGER NOT NULL,
    age_ms      INTEGER NOT NULL
) STRICT;

-- One device's part of a round. With no schema it is a pause: from `first_ms` on, no earlier value holds.
CREATE TABLE chunks (
    id       INTEGER PRIMARY KEY AUTOINCREMENT,
    round    INTEGER NOT NULL,
    device   INTEGER NOT NULL,
    number   INTEGER NOT NULL, -- counts up by one per device
    schema   INTEGER,
    first_ms INTEGER NOT NULL,
    last_ms  INTEGER NOT NULL
) STRICT;
CREATE UNIQUE INDEX chunks_in_order ON chunks (device, number);
CREATE INDEX chunks_by_time ON chunks (device, first_ms, number);

-- The id is the chunk's << 16 | the block's place. Place 0 holds the times that the chunk's tags share.
CREATE TABLE blocks (
    id   INTEGER PRIMARY KEY,
    data BLOB NOT NULL
) STRICT;

-- About an hour of one device's chunks, all of one schema. The id is that of the first chunk.
CREATE TABLE summaries (
    id           INTEGER PRIMARY KEY,
    device       INTEGER NOT NULL,
    schema       INTEGER NOT NULL,
    first_number INTEGER NOT NULL,
    last_number  INTEGER NOT NULL,
    first_ms     INTEGER NOT NULL,
    last_ms      INTEGER NOT NULL
) STRICT;
CREATE INDEX summaries_in_order ON summaries (device, first_number, last_number, schema, first_ms, last_ms);

CREATE TABLE summary_blocks (
    id   INTEGER PRIMARY KEY,
    data BLOB NOT NULL
) STRICT;
