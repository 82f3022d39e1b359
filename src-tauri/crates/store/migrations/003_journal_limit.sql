-- The journal may lose its oldest events, but none of its latest five million.
DROP TRIGGER alarm_journal_refuses_deletes;

CREATE TRIGGER alarm_journal_refuses_deletes BEFORE DELETE ON alarm_journal
WHEN OLD.id > (SELECT max(id) FROM alarm_journal) - 5000000
BEGIN
    SELECT RAISE(ABORT, 'the alarm journal is append-only');
END;
