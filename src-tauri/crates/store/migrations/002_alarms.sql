-- Every alarm event, for good. Times are Unix milliseconds.
CREATE TABLE alarm_journal (
    id INTEGER PRIMARY KEY,
    ts_ms INTEGER NOT NULL,
    device TEXT NOT NULL,
    alarm TEXT NOT NULL,
    event TEXT NOT NULL,
    state TEXT NOT NULL,
    severity TEXT NOT NULL,
    -- The id of the latest raise.
    occurrence INTEGER,
    tag TEXT,
    -- Text, so that 64-bit integers stay exact.
    value TEXT,
    unit TEXT,
    operator TEXT,
    comment TEXT,
    -- Shelved or out of service at the time.
    hidden INTEGER NOT NULL,
    until_ms INTEGER,
    -- For a raise that called for an operator: when its burst began.
    burst_ms INTEGER
) STRICT;

CREATE INDEX alarm_journal_by_time ON alarm_journal (ts_ms);
CREATE INDEX alarm_journal_by_device ON alarm_journal (device);
CREATE INDEX alarm_journal_by_burst ON alarm_journal (burst_ms, ts_ms) WHERE burst_ms IS NOT NULL;

CREATE TRIGGER alarm_journal_refuses_updates BEFORE UPDATE ON alarm_journal
BEGIN
    SELECT RAISE(ABORT, 'the alarm journal is append-only');
END;

CREATE TRIGGER alarm_journal_refuses_deletes BEFORE DELETE ON alarm_journal
BEGIN
    SELECT RAISE(ABORT, 'the alarm journal is append-only');
END;

-- What a restart needs to know of each alarm that has had an event, as JSON.
CREATE TABLE alarm_states (
    device TEXT NOT NULL,
    alarm TEXT NOT NULL,
    record TEXT NOT NULL,
    PRIMARY KEY (device, alarm)
) STRICT, WITHOUT ROWID;

-- Emails and webhook calls that no server has accepted yet, as JSON.
CREATE TABLE notifications (
    route TEXT NOT NULL,
    event INTEGER NOT NULL,
    notice TEXT NOT NULL,
    PRIMARY KEY (route, event)
) STRICT, WITHOUT ROWID;
