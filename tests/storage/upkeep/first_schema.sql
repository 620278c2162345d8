BEGIN TRANSACTION;
CREATE TABLE alembic_version (
	version_num VARCHAR(32) NOT NULL,
	CONSTRAINT alembic_version_pkc PRIMARY KEY (version_num)
);
INSERT INTO "alembic_version" VALUES('0001');
CREATE TABLE audiences (
	broadcast_id BIGINT NOT NULL,
	audience TEXT NOT NULL,
	CONSTRAINT audiences_pkey PRIMARY KEY (broadcast_id)
);
INSERT INTO "audiences" VALUES(1,'{"numbers":["+358401234567"]}');
CREATE TABLE audit (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	at BIGINT NOT NULL,
	actor TEXT NOT NULL,
	action TEXT NOT NULL,
	subject TEXT NOT NULL,
	detail TEXT NOT NULL,
	stamp BIGINT NOT NULL
);
INSERT INTO "audit" VALUES(1,1804240800000000,'api','line.create','+358401234567','language: en, owner: +358407000001, marketing: true',1797855643245567);
INSERT INTO "audit" VALUES(2,1804240800000000,'api','service.set','+358401234567','telia-kayttoraja, 500.00 €',1797855643254326);
INSERT INTO "audit" VALUES(3,1804240800000000,'api','line.create','+358407000002','language: sv',1797855643267995);
INSERT INTO "audit" VALUES(4,1804240800000000,'api','service.set','+358407000002','telia-saldosopimus, 500.00 €',1797855643276492);
INSERT INTO "audit" VALUES(5,1804240800000000,'api','line.create','+358407000003','',1797855643281239);
INSERT INTO "audit" VALUES(6,1804240800000000,'api','service.set','+358407000003','elisa-saldomuistutus, 75.00 €',1797855643284234);
INSERT INTO "audit" VALUES(7,1806656400000000,'subscriber','marketing.stop','+358407000003','',1797855643354096);
INSERT INTO "audit" VALUES(8,1806656400000000,'api','broadcast.create','broadcast 1','service, 1 recipients',1797855643364408);
INSERT INTO "audit" VALUES(9,1806656400000000,'api','line.create','+358407000004','cycle_day: 31',1797855643754748);
INSERT INTO "audit" VALUES(10,1806656400000000,'api','service.set','+358407000004','sonera-saldosopimus, 500.00 €',1797855643760286);
INSERT INTO "audit" VALUES(11,1806656400000000,'api','line.create','+358407000005','cycle_day: 31',1797855643763379);
INSERT INTO "audit" VALUES(12,1806656400000000,'api','service.set','+358407000005','elisa-saldosopimus, 500.00 €',1797855643767512);
INSERT INTO "audit" VALUES(13,1806656400000000,'api','limit.change','+358401234567','1000.00 €',1797855643770985);
INSERT INTO "audit" VALUES(14,1806656400000000,'api','usage.void','+358407000005','voided, 12.50 €',1797855643778672);
INSERT INTO "audit" VALUES(15,1806656400000000,'api','line.create','[erased]','',1797855643782869);
INSERT INTO "audit" VALUES(16,1806656400000000,'api','service.set','[erased]','',1797855643786265);
INSERT INTO "audit" VALUES(17,1806656400000000,'api','line.erase','[erased]','',1797855643795381);
INSERT INTO "audit" VALUES(18,1806656400000000,'cli:test','token.create','token billing','broadcast read',1797855643848081);
INSERT INTO "audit" VALUES(19,1806656400000000,'cli:test','user.add','user desk','care',1797855644148450);
INSERT INTO "audit" VALUES(20,1806656400000000,'user:desk','user.sign_in','user desk','from 127.0.0.1',1797855644419451);
INSERT INTO "audit" VALUES(21,1806656400000000,'anonymous','user.sign_in_failed','unknown user','from 127.0.0.2',1797855644645767);
INSERT INTO "audit" VALUES(22,1806656400000000,'user:desk','file.check','upload 1','usage from april.csv',1797855644646916);
CREATE TABLE broadcasts (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	kind TEXT NOT NULL,
	state TEXT NOT NULL,
	texts TEXT NOT NULL,
	send_at BIGINT NOT NULL,
	interval_micros BIGINT NOT NULL,
	created_at BIGINT NOT NULL,
	created_by TEXT NOT NULL,
	total BIGINT NOT NULL,
	request_key TEXT,
	request_digest TEXT NOT NULL,
	cursor TEXT DEFAULT '' NOT NULL,
	all_queued BOOLEAN NOT NULL,
	next_slot BIGINT DEFAULT '0' NOT NULL,
	queued BIGINT DEFAULT '0' NOT NULL,
	waiting BIGINT DEFAULT '0' NOT NULL,
	sent BIGINT DEFAULT '0' NOT NULL,
	delivered BIGINT DEFAULT '0' NOT NULL,
	failed BIGINT DEFAULT '0' NOT NULL,
	skipped BIGINT DEFAULT '0' NOT NULL,
	CONSTRAINT broadcasts_request_key_key UNIQUE (request_key)
);
INSERT INTO "broadcasts" VALUES(1,'service','done','{"fi": "Hyv\u00e4\u00e4 p\u00e4iv\u00e4\u00e4 \u2600"}',1806656400000000,0,1806656400000000,'api',1,NULL,'7dadfa514b0b290c285eb1f3ae0d7a09c03988a91e136c97c94d900a3af2bf33','+358401234567',1,1797855643140831,1,0,1,1,0,0);
CREATE TABLE confirmations (
	sender TEXT NOT NULL,
	msisdn TEXT NOT NULL,
	command TEXT NOT NULL,
	expires_at BIGINT NOT NULL,
	CONSTRAINT confirmations_pkey PRIMARY KEY (sender)
);
INSERT INTO "confirmations" VALUES('+358407000001','+358401234567','["remove","en",null,null,"+358401234567",true,["removed",0,null,1809118800000000,true,false,false,false,false,false,0]]',1806657000000000);
CREATE TABLE dialogues (
	sender TEXT NOT NULL,
	session TEXT NOT NULL,
	place TEXT,
	heard TEXT NOT NULL,
	screen TEXT NOT NULL,
	expires_at BIGINT NOT NULL,
	stamp BIGINT NOT NULL,
	CONSTRAINT dialogues_pkey PRIMARY KEY (sender, session)
);
INSERT INTO "dialogues" VALUES('+358407000003','smpp:1','["main",[],null,""]','','Saldobot
1) Saldo
2) Raja
3) Erittely
4) Kieli
5) Poista palvelu',1806656580000000,1797855643844295);
CREATE TABLE early_receipts (
	id INTEGER NOT NULL,
	smsc_id TEXT NOT NULL,
	recipient TEXT,
	fate TEXT NOT NULL,
	detail TEXT NOT NULL,
	stamp BIGINT NOT NULL,
	CONSTRAINT early_receipts_pkey PRIMARY KEY (id)
);
INSERT INTO "early_receipts" VALUES(1,'early',NULL,'delivered','DELIVRD',1797855644707803);
CREATE TABLE erasures (
	msisdn TEXT NOT NULL,
	at BIGINT NOT NULL,
	stamp BIGINT NOT NULL,
	due BIGINT NOT NULL,
	searched BOOLEAN NOT NULL,
	CONSTRAINT erasures_pkey PRIMARY KEY (msisdn)
);
INSERT INTO "erasures" VALUES('+358407000006',1806656400000000,1797855643795382,1806742800000000,1);
CREATE TABLE events (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	type TEXT NOT NULL,
	msisdn TEXT NOT NULL,
	at BIGINT NOT NULL,
	actor TEXT NOT NULL,
	reason TEXT NOT NULL,
	data TEXT NOT NULL,
	stamp BIGINT NOT NULL,
	push_due BIGINT,
	push_attempts INTEGER DEFAULT '0' NOT NULL
);
INSERT INTO "events" VALUES(1,'service.activated','+358401234567',1804240800000000,'api','requested','{"plan":"telia-kayttoraja","spent":"0.00","carried":"0.00","limit":"500.00","period_end":"2027-04-01T00:00:00+03:00","roaming_bar":false,"content_bar":false}',1797855643254327,0,0);
INSERT INTO "events" VALUES(2,'service.activated','+358407000002',1804240800000000,'api','requested','{"plan":"telia-saldosopimus","spent":"0.00","carried":"0.00","limit":"500.00","period_end":"2027-04-01T00:00:00+03:00","roaming_bar":false,"content_bar":false}',1797855643276493,0,0);
INSERT INTO "events" VALUES(3,'service.activated','+358407000003',1804240800000000,'api','requested','{"plan":"elisa-saldomuistutus","spent":"0.00","carried":"0.00","limit":"75.00","period_end":"2027-04-01T00:00:00+03:00","roaming_bar":false,"content_bar":false}',1797855643284235,1797855643284235,0);
INSERT INTO "events" VALUES(4,'alert.raised','+358407000002',1804240800000000,'api','usage','{"percent":100,"already_barred":false,"plan":"telia-saldosopimus","spent":"620.00","carried":"0.00","limit":"500.00","period_end":"2027-04-01T00:00:00+03:00","record":"march"}',1797855643289901,0,0);
INSERT INTO "events" VALUES(5,'bar.set','+358407000002',1804240800000000,'api','usage','{"plan":"telia-saldosopimus","spent":"620.00","carried":"0.00","limit":"500.00","period_end":"2027-04-01T00:00:00+03:00","record":"march"}',1797855643289902,0,0);
INSERT INTO "events" VALUES(6,'bar.lifted','+358407000002',1806526800000000,'clock','new_period','{"plan":"telia-saldosopimus","note":null}',1797855643328875,0,0);
INSERT INTO "events" VALUES(7,'alert.raised','+358401234567',1806656400000000,'api','usage','{"percent":100,"already_barred":false,"plan":"telia-kayttoraja","spent":"500.000001","carried":"0.00","limit":"500.00","period_end":"2027-05-01T00:00:00+03:00","record":"april"}',1797855643339546,0,0);
INSERT INTO "events" VALUES(8,'bar.set','+358401234567',1806656400000000,'api','usage','{"plan":"telia-kayttoraja","spent":"500.000001","carried":"0.00","limit":"500.00","period_end":"2027-05-01T00:00:00+03:00","record":"april"}',1797855643339547,0,0);
INSERT INTO "events" VALUES(9,'service.activated','+358407000004',1806656400000000,'api','requested','{"plan":"sonera-saldosopimus","spent":"0.00","carried":"0.00","limit":"500.00","period_end":"2027-04-30T00:00:00+03:00","roaming_bar":true,"content_bar":false}',1797855643760287,1797855643760287,0);
INSERT INTO "events" VALUES(10,'service.activated','+358407000005',1806656400000000,'api','requested','{"plan":"elisa-saldosopimus","spent":"0.00","carried":"0.00","limit":"500.00","period_end":"2027-04-30T00:00:00+03:00","roaming_bar":false,"content_bar":false}',1797855643767513,1797855643767513,0);
INSERT INTO "events" VALUES(11,'limit.scheduled','+358401234567',1806656400000000,'api','raised','{"limit":"500.00","next_limit":"1000.00","effective_at":"2027-05-01T00:00:00+03:00"}',1797855643770986,1797855643770986,0);
INSERT INTO "events" VALUES(12,'service.activated','+358407000006',1806656400000000,'api','requested','{"plan":"telia-kayttoraja","spent":"0.00","carried":"0.00","limit":"500.00","period_end":"2027-05-01T00:00:00+03:00","roaming_bar":false,"content_bar":false}',1797855643786266,1797855643786266,0);
INSERT INTO "events" VALUES(13,'service.removed','+358407000006',1806656400000000,'api','erased','{"plan":"telia-kayttoraja","barred":false}',1797855643791250,1797855643791250,0);
INSERT INTO "events" VALUES(14,'alert.raised','+358407000002',1806656400000000,'api','usage','{"percent":80,"already_barred":false,"plan":"telia-saldosopimus","spent":"400.00","carried":"120.00","limit":"500.00","period_end":"2027-05-01T00:00:00+03:00","record":"queued"}',1797855644698457,1797855644698457,0);
CREATE TABLE lines (
	msisdn TEXT NOT NULL,
	language TEXT NOT NULL,
	cycle_day INTEGER NOT NULL,
	owner TEXT,
	kind TEXT NOT NULL,
	customer TEXT NOT NULL,
	marketing BOOLEAN NOT NULL,
	own_language BOOLEAN NOT NULL,
	own_limit BOOLEAN NOT NULL,
	imported TEXT,
	transferred BOOLEAN NOT NULL,
	"plan" TEXT,
	active BOOLEAN NOT NULL,
	activation INTEGER NOT NULL,
	activated_at BIGINT NOT NULL,
	limit_micros BIGINT NOT NULL,
	next_limit_micros BIGINT,
	raise_used_until BIGINT NOT NULL,
	roaming_bar BOOLEAN NOT NULL,
	content_bar BOOLEAN NOT NULL,
	period_start BIGINT NOT NULL,
	period_end BIGINT NOT NULL,
	spent_micros BIGINT NOT NULL,
	carried_micros BIGINT NOT NULL,
	deferred_micros BIGINT NOT NULL,
	early_micros BIGINT NOT NULL,
	monitoring BOOLEAN NOT NULL,
	alerted_percent INTEGER NOT NULL,
	barred_at BIGINT,
	limit_bar BOOLEAN NOT NULL,
	kept_bar_plan TEXT,
	kept_bar_until BIGINT,
	services TEXT,
	past TEXT,
	due_at BIGINT,
	CONSTRAINT lines_pkey PRIMARY KEY (msisdn)
)
 WITHOUT ROWID

;
INSERT INTO "lines" VALUES('+358401234567','en',1,'+358407000001','postpaid','consumer',1,0,0,NULL,0,'telia-kayttoraja',1,1,1804240800000000,500000000,1000000000,0,0,0,1806526800000000,1809118800000000,500000001,0,0,0,1,100,1806656400000000,1,NULL,NULL,NULL,NULL,1809118800000000);
INSERT INTO "lines" VALUES('+358407000002','sv',1,NULL,'postpaid','consumer',0,0,0,NULL,0,'telia-saldosopimus',1,1,1804240800000000,500000000,NULL,0,0,0,1806526800000000,1809118800000000,400000000,120000000,0,0,1,80,NULL,0,NULL,NULL,NULL,'[[[1804240800000000,1806526800000000,620000000,500000000]],[[1804240800000000,1806526800000000]]]',1809118800000000);
INSERT INTO "lines" VALUES('+358407000003','fi',1,NULL,'postpaid','consumer',0,0,0,NULL,0,'elisa-saldomuistutus',1,1,1804240800000000,75000000,NULL,0,0,0,1806526800000000,1809118800000000,0,0,0,0,1,0,NULL,0,NULL,NULL,NULL,NULL,1809118800000000);
INSERT INTO "lines" VALUES('+358407000004','fi',31,NULL,'postpaid','consumer',0,0,0,NULL,0,'sonera-saldosopimus',1,1,1806656400000000,500000000,NULL,0,1,0,1806656400000000,1809032400000000,0,0,0,0,1,0,NULL,0,NULL,NULL,NULL,NULL,1809032400000000);
INSERT INTO "lines" VALUES('+358407000005','fi',31,NULL,'postpaid','consumer',0,0,0,NULL,0,'elisa-saldosopimus',1,1,1806656400000000,500000000,NULL,0,0,0,1806656400000000,1809032400000000,0,0,0,0,1,0,NULL,0,NULL,NULL,NULL,NULL,1809032400000000);
CREATE TABLE long_texts (
	sender TEXT NOT NULL,
	reference INTEGER NOT NULL,
	total INTEGER NOT NULL,
	fragments TEXT NOT NULL,
	joined TEXT,
	expires_at BIGINT NOT NULL,
	stamp BIGINT NOT NULL,
	CONSTRAINT long_texts_pkey PRIMARY KEY (sender, reference, total)
);
INSERT INTO "long_texts" VALUES('+358407000003',2,2,'[]','a838c58b985551205df88cdbb16ec53d',1806660000000000,1797855643839905);
CREATE TABLE meta (
	name TEXT NOT NULL,
	value BIGINT NOT NULL,
	CONSTRAINT meta_pkey PRIMARY KEY (name)
);
INSERT INTO "meta" VALUES('has_test_clock',1);
INSERT INTO "meta" VALUES('test_clock',1806656400000000);
CREATE TABLE opt_outs (
	msisdn TEXT NOT NULL,
	at BIGINT NOT NULL,
	CONSTRAINT opt_outs_pkey PRIMARY KEY (msisdn)
);
INSERT INTO "opt_outs" VALUES('+358407000003',1806656400000000);
CREATE TABLE sessions (
	digest TEXT NOT NULL,
	user_name TEXT NOT NULL,
	expires_at BIGINT NOT NULL,
	CONSTRAINT sessions_pkey PRIMARY KEY (digest)
);
INSERT INTO "sessions" VALUES('09b8612fb61eaf2e86e3d8c9d3a937c2fd84c76419852543a0b7f5fb8d042ca0','desk',1797898844419457);
CREATE TABLE sign_in_attempts (
	digest TEXT NOT NULL,
	tries INTEGER NOT NULL,
	expires_at BIGINT NOT NULL,
	CONSTRAINT sign_in_attempts_pkey PRIMARY KEY (digest)
);
INSERT INTO "sign_in_attempts" VALUES('a15c9f518da60f6e69e3d5c2f986dc42fec4073cccab1817934a5ca28f03753d',0,1797856544154104);
INSERT INTO "sign_in_attempts" VALUES('e3e3c64a222a35d4e863dd6711b2313419930bcf9b253ae3b435b3cc8aeb89ae',1,1797856544426022);
INSERT INTO "sign_in_attempts" VALUES('d14385982cf8ddd6a2c7cccf89f4ba9ae3dea7852588e85c49a234a43fd98181',1,1797856544426022);
CREATE TABLE submits (
	text_id BIGINT NOT NULL,
	smsc_id TEXT NOT NULL,
	fate TEXT,
	CONSTRAINT submits_pkey PRIMARY KEY (text_id, smsc_id)
)
 WITHOUT ROWID

;
INSERT INTO "submits" VALUES(1,'1','delivered');
INSERT INTO "submits" VALUES(2,'2','delivered');
INSERT INTO "submits" VALUES(3,'3','delivered');
INSERT INTO "submits" VALUES(4,'4','delivered');
INSERT INTO "submits" VALUES(4,'5','delivered');
INSERT INTO "submits" VALUES(5,'6','delivered');
INSERT INTO "submits" VALUES(6,'7','delivered');
INSERT INTO "submits" VALUES(7,'8','delivered');
INSERT INTO "submits" VALUES(9,'a','delivered');
INSERT INTO "submits" VALUES(10,'b','delivered');
CREATE TABLE texts (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	recipient TEXT NOT NULL,
	about TEXT,
	kind TEXT NOT NULL,
	priority INTEGER NOT NULL,
	body TEXT NOT NULL,
	asked TEXT,
	broadcast_id BIGINT,
	created_at BIGINT NOT NULL,
	stamp BIGINT NOT NULL,
	state TEXT DEFAULT 'queued' NOT NULL,
	detail TEXT,
	due BIGINT DEFAULT '0' NOT NULL,
	claimed_by BIGINT,
	attempts INTEGER DEFAULT '0' NOT NULL,
	parts_sent INTEGER DEFAULT '0' NOT NULL
);
INSERT INTO "texts" VALUES(1,'+358407000002',NULL,'notice',1,'Saldobot: Saldogränsen 500 € är nådd. Samtal, sms och data spärras t.o.m. 31.3. Nödnumret 112 fungerar. Häv spärren: skicka GRÄNS 1000 eller ring 020 123 4567.',NULL,NULL,1804240800000000,1797855643289903,'delivered',NULL,1797855653289903,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(2,'+358407000002',NULL,'notice',1,'Saldobot: En ny faktureringsperiod har börjat och spärren är hävd. Saldogränsen är 500 €.',NULL,NULL,1806656400000000,1797855643328876,'delivered',NULL,1797855653328876,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(3,'+358401234567',NULL,'notice',1,'Saldobot: €500 limit reached. Calls, texts and data barred until 30 Apr. 112 works. Customer service can lift the bar: 020 123 4567. Call from another phone.',NULL,NULL,1806656400000000,1797855643339548,'delivered',NULL,1797855653339549,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(4,'+358407000001','+358401234567','notice',1,'Saldobot: Line 040 1234567: The €500 usage limit is reached. Calls, texts and data barred until 30 Apr. 112 still works. Customer service can lift the bar: 020 123 4567.',NULL,NULL,1806656400000000,1797855643339549,'delivered',NULL,1797855653339549,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(5,'+358401234567',NULL,'reply',0,'€500.00 used of the €500 usage limit, €0.00 left. The period ends on 30 Apr. The line is barred. Recent use may be missing.','BALANCE',NULL,1806656400000000,1797855643347716,'delivered',NULL,1797855653351454,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(6,'+358407000003',NULL,'reply',0,'Et saa enää markkinointiviestejä. Ilmoitukset rajan täyttymisestä jatkuvat. Salli markkinointi uudelleen viestillä ALOITA.','STOP',NULL,1806656400000000,1797855643354097,'delivered',NULL,1797855653354097,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(7,'+358401234567',NULL,'broadcast',2,'Hyvää päivää ☀',NULL,1,1806656400000000,1797855643390831,'delivered',NULL,1797855653390831,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(9,'+358407000001','+358401234567','reply',0,'Line 040 1234567: Remove the usage limit now? Spending would no longer be monitored. The bar stays on. Reply YES or NO within 10 minutes.','REMOVE 040 1234567',NULL,1806656400000000,1797855643827468,'delivered',NULL,1797855653827468,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(10,'+358407000003',NULL,'unrecognised',0,'Viestiä ei tunnistettu. Lähetä SALDO, ERITTELY, RAJA, AVAA, POISTA, KIELI tai LOPETA. Asiakaspalvelu: 020 123 4567.','xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx',NULL,1806656400000000,1797855643839904,'delivered',NULL,1797855653839905,4207200858843482344,0,0);
INSERT INTO "texts" VALUES(11,'+358407000002',NULL,'notice',1,'Saldobot: 80 % av saldogränsen är nådd: 400,00 € av 500 € använt. Vid gränsen spärras abonnemanget. Perioden slutar 30.4.',NULL,NULL,1806656400000000,1797855644698458,'queued',NULL,0,NULL,0,0);
CREATE TABLE tokens (
	name TEXT NOT NULL,
	digest TEXT NOT NULL,
	scopes TEXT NOT NULL,
	created_at BIGINT NOT NULL,
	revoked_at BIGINT,
	CONSTRAINT tokens_pkey PRIMARY KEY (name),
	CONSTRAINT tokens_digest_key UNIQUE (digest)
);
INSERT INTO "tokens" VALUES('billing','187c473cc51d33077850f73c9197f7b38c55da4dd75e00fea2894ec9c36f5254','broadcast read',1806656400000000,NULL);
CREATE TABLE uploads (
	id INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT,
	name TEXT NOT NULL,
	kind TEXT NOT NULL,
	dry_run BOOLEAN NOT NULL,
	actor TEXT NOT NULL,
	created_at BIGINT NOT NULL,
	stamp BIGINT NOT NULL,
	state TEXT DEFAULT 'loading' NOT NULL,
	percent INTEGER DEFAULT '0' NOT NULL,
	accepted BIGINT DEFAULT '0' NOT NULL,
	duplicates BIGINT DEFAULT '0' NOT NULL,
	rejected BIGINT DEFAULT '0' NOT NULL,
	note TEXT DEFAULT '' NOT NULL,
	rejects TEXT DEFAULT '[]' NOT NULL
);
INSERT INTO "uploads" VALUES(1,'april.csv','usage',1,'user:desk',1806656400000000,1797855644648831,'done',100,0,0,0,'','[]');
CREATE TABLE usage (
	arrival INTEGER NOT NULL,
	id TEXT NOT NULL,
	msisdn TEXT NOT NULL,
	amount_micros BIGINT NOT NULL,
	category TEXT NOT NULL,
	occurred_at BIGINT NOT NULL,
	roaming BOOLEAN NOT NULL,
	outcome TEXT NOT NULL,
	period_start BIGINT,
	activation INTEGER NOT NULL,
	received_at BIGINT NOT NULL,
	stamp BIGINT NOT NULL,
	voided_at BIGINT,
	voided_by TEXT,
	CONSTRAINT usage_pkey PRIMARY KEY (arrival),
	CONSTRAINT usage_id_key UNIQUE (id)
);
INSERT INTO "usage" VALUES(1,'march','+358407000002',620000000,'call',1804240800000000,0,'counted',1804240800000000,1,1804240800000000,1797855643289900,NULL,NULL);
INSERT INTO "usage" VALUES(2,'april','+358401234567',500000001,'call',1806656400000000,1,'counted',1806526800000000,1,1806656400000000,1797855643339545,NULL,NULL);
INSERT INTO "usage" VALUES(3,'voided','+358407000005',12500000,'call',1806656400000000,0,'counted',1806656400000000,1,1806656400000000,1797855643774478,1806656400000000,'api');
INSERT INTO "usage" VALUES(4,'queued','+358407000002',280000000,'call',1806656400000000,0,'counted',1806526800000000,1,1806656400000000,1797855644698456,NULL,NULL);
CREATE TABLE users (
	name TEXT NOT NULL,
	role TEXT NOT NULL,
	password_hash TEXT NOT NULL,
	created_at BIGINT NOT NULL,
	CONSTRAINT users_pkey PRIMARY KEY (name)
);
INSERT INTO "users" VALUES('desk','care','$argon2id$v=19$m=65536,t=3,p=1$/shHpe+7jkgLFWOYhh04EQ$iGziT4EySYotH51WuhupyXLhCQn9MBQqfEDGfoiWFzo',1806656400000000);
CREATE INDEX audit_stamp ON audit (stamp);
CREATE INDEX audit_subject ON audit (subject);
CREATE INDEX dialogues_open ON dialogues (expires_at) WHERE place IS NOT NULL;
CREATE INDEX dialogues_stamp ON dialogues (stamp);
CREATE INDEX early_receipts_stamp ON early_receipts (stamp);
CREATE INDEX erasures_due ON erasures (due);
CREATE INDEX events_alerts ON events (at) WHERE type = 'alert.raised';
CREATE INDEX events_line ON events (msisdn, id);
CREATE INDEX events_naming ON events (id) WHERE type = 'owner.changed' OR reason = 'customer_service';
CREATE INDEX events_unpushed ON events (push_due, id) WHERE push_due IS NOT NULL;
CREATE INDEX lines_due ON lines (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX lines_owner ON lines (owner) WHERE owner IS NOT NULL;
CREATE INDEX submits_smsc_id ON submits (smsc_id);
CREATE INDEX texts_about ON texts (about) WHERE about IS NOT NULL;
CREATE INDEX texts_in_line ON texts (recipient, id) WHERE state = 'queued';
CREATE INDEX texts_outbox ON texts (priority, id) WHERE state = 'queued';
CREATE INDEX texts_recipient ON texts (recipient, stamp);
CREATE INDEX usage_line ON usage (msisdn, period_start);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('audit',22);
INSERT INTO "sqlite_sequence" VALUES('events',14);
INSERT INTO "sqlite_sequence" VALUES('texts',11);
INSERT INTO "sqlite_sequence" VALUES('broadcasts',1);
INSERT INTO "sqlite_sequence" VALUES('uploads',1);
COMMIT;
