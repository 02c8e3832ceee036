-- A local store of format 1, after one `submit`. Every later release must open it.
BEGIN TRANSACTION;
CREATE TABLE copy (
            number INTEGER PRIMARY KEY AUTOINCREMENT, publication TEXT, repository TEXT NOT NULL, status TEXT,
            access_url TEXT, external_ids TEXT NOT NULL);
INSERT INTO "copy" VALUES(1,'287c399549db','bagit','complete','file:/srv/bags/287c399549db-bagit.zip','["file:/srv/bags/287c399549db-bagit.zip"]');
CREATE TABLE deposit (
            number INTEGER PRIMARY KEY AUTOINCREMENT, version INTEGER NOT NULL,
            submission TEXT NOT NULL REFERENCES submission (id), repository TEXT NOT NULL, status TEXT NOT NULL,
            ref TEXT CHECK (length(ref) <= 255), message TEXT, copy INTEGER REFERENCES copy (number));
INSERT INTO "deposit" VALUES(1,5,'287c399549db','bagit','accepted',NULL,NULL,1);
CREATE TABLE file (
            submission TEXT NOT NULL REFERENCES submission (id), id TEXT NOT NULL, name TEXT, uri TEXT, role TEXT,
            description TEXT, media_type TEXT);
INSERT INTO "file" VALUES('287c399549db','1','paper.pdf','sha256:ac455899f610bfd3473ac48dea46f47362240e8088d31e5b5d42df891809561c','manuscript',NULL,NULL);
INSERT INTO "file" VALUES('287c399549db','2','t1.csv','sha256:1020cd4574c84085588e7d1c793995e9d4281e8f366c1f6bec649658d02311e4','supplemental',NULL,NULL);
CREATE TABLE origin (fingerprint TEXT PRIMARY KEY, submission TEXT NOT NULL REFERENCES submission (id));
INSERT INTO "origin" VALUES('287c399549db1fe4e36cfce70be6cede444d9c27c2d91c6a89f3ea56aa01a91a','287c399549db');
CREATE TABLE repository (id TEXT PRIMARY KEY, key TEXT, name TEXT, integration_type TEXT);
INSERT INTO "repository" VALUES('bagit','bagit',NULL,'full');
CREATE TABLE submission (
            number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, version INTEGER NOT NULL, submitted INTEGER NOT NULL,
            submitted_at REAL, aggregate TEXT, status TEXT, unfinished INTEGER GENERATED ALWAYS AS (
                coalesce(aggregate, '') IN ('not-started', 'in-progress', 'failed')
                OR coalesce(status, '') NOT IN ('complete', 'cancelled')) STORED,
            folder TEXT, fingerprint TEXT, document TEXT NOT NULL);
INSERT INTO "submission" VALUES(1,'287c399549db',2,1,1.79783539173386311535e+09,'accepted','complete','file:///srv/article','287c399549db1fe4e36cfce70be6cede444d9c27c2d91c6a89f3ea56aa01a91a','{"id":"287c399549db","version":"","submitted":true,"source":"pass","submitted_at":"2026-12-21T06:43:11.733863Z","package_time":"2026-12-21T00:00:00Z","aggregate":"not-started","status":"submitted","metadata":"{\"authors\": [{\"author\": \"Mira Quill\"}], \"issns\": [{\"issn\": \"1234-5679\", \"pubType\": \"Print\"}], \"journal-title\": \"Example Letters\", \"publicationDate\": \"2026-02-01\", \"title\": \"Tidal rhythms in pond snails\"}","repositories":[{"id":"bagit","key":"bagit","name":null,"integration_type":"full"}],"publication":{"id":"287c399549db","title":null,"abstract":null,"doi":null,"volume":null,"issue":null,"journal":null},"submitter":{"first_name":"Mira","middle_name":null,"last_name":"Quill","display_name":null,"email":"mquill@example.org","orcid":null},"submitter_name":null,"submitter_email":null,"grants":[]}');
CREATE INDEX submission_unfinished ON submission (unfinished, number);
CREATE INDEX submission_aggregate ON submission (aggregate, number);
CREATE INDEX submission_folder ON submission (folder);
CREATE INDEX submission_fingerprint ON submission (fingerprint);
CREATE INDEX file_submission ON file (submission);
CREATE INDEX copy_publication ON copy (publication);
CREATE INDEX deposit_submission ON deposit (submission);
CREATE INDEX deposit_status ON deposit (status, number);
CREATE INDEX deposit_ref ON deposit (ref);
CREATE INDEX deposit_copy ON deposit (copy);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('deposit',1);
INSERT INTO "sqlite_sequence" VALUES('copy',1);
COMMIT;
PRAGMA user_version = 1;
