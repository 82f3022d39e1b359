-- One row holds the records of one commit in one lane. `id` is the lane in its top bits, then the position at which
-- the row ends. There is no index, so a commit dirties few pages.
CREATE TABLE log (
    id INTEGER PRIMARY KEY,
    value_count INTEGER NOT NULL,
    checksum INTEGER NOT NULL,
    records BLOB NOT NULL
);

-- Ids are never used twice, so readers may remember what they mean.
CREATE TABLE schemas (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    checksum INTEGER NOT NULL,
    body BLOB NOT NULL
);

-- Once nothing writes with a source, the `retired` columns say where each lane then ended.
CREATE TABLE sources (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    schema_id INTEGER NOT NULL,
    retired_routine INTEGER,
    retired_urgent INTEGER,
    checksum INTEGER NOT NULL,
    body BLOB NOT NULL,
    UNIQUE (schema_id, body)
);

-- A few JSON documents: see `Document`.
CREATE TABLE documents (
    id INTEGER PRIMARY KEY,
    checksum INTEGER NOT NULL,
    body BLOB NOT NULL
);

CREATE TABLE retained (
    device TEXT NOT NULL,
    leaf TEXT NOT NULL,
    checksum INTEGER NOT NULL,
    payload BLOB NOT NULL,
    PRIMARY KEY (device, leaf)
);
