-- A history of version 1, with two verdicts, one curve and one alert.
BEGIN TRANSACTION;
CREATE TABLE history_version (
	version INTEGER NOT NULL
);
INSERT INTO "history_version" VALUES(1);
CREATE TABLE stored_alerts (
	"key" CHAR(32) NOT NULL, 
	time DATETIME NOT NULL, 
	kind TEXT NOT NULL, 
	model TEXT, 
	model_version TEXT, 
	machine TEXT, 
	state TEXT, 
	summary TEXT NOT NULL, 
	message TEXT NOT NULL, 
	PRIMARY KEY ("key")
);
INSERT INTO "stored_alerts" VALUES('eb6fcce3822e7b1657c0175e749bb1f3','2026-12-23 19:10:01.362000','drift','press',NULL,NULL,'started','press: the curves have drifted','{"schema":1,"kind":"drift","summary":"press: the curves have drifted","model":"press","state":"started"}');
CREATE TABLE stored_bands (
	"key" CHAR(32) NOT NULL, 
	time DATETIME NOT NULL, 
	low TEXT NOT NULL, 
	middle TEXT NOT NULL, 
	high TEXT NOT NULL, 
	x TEXT, 
	PRIMARY KEY ("key")
);
INSERT INTO "stored_bands" VALUES('51c9bb0a2dd56207776fd77a2309147c','2026-12-23 19:10:01.362000','[-0.0108,0.0068,0.0213,0.0409,0.0636,0.1142,0.2133,0.411,0.7225,1.0224,1.011,0.7273,0.4549,0.3011,0.2499,0.2378,0.2448,0.2585,0.2747,0.2917]','[-0.0001,0.0139,0.0312,0.0508,0.0795,0.1422,0.2834,0.5435,0.8758,1.1134,1.1267,0.906,0.6122,0.388,0.2802,0.2512,0.2553,0.2686,0.2845,0.3001]','[0.0079,0.0233,0.0399,0.0616,0.1014,0.1981,0.3978,0.7087,1.0168,1.1979,1.2065,1.045,0.7557,0.4773,0.324,0.2635,0.2659,0.2773,0.292,0.3095]',NULL);
CREATE TABLE stored_curves (
	"key" CHAR(32) NOT NULL, 
	position INTEGER NOT NULL, 
	time DATETIME NOT NULL, 
	band_start DOUBLE NOT NULL, 
	band_end DOUBLE NOT NULL, 
	channel TEXT NOT NULL, 
	band CHAR(32) NOT NULL, 
	x TEXT NOT NULL, 
	y TEXT NOT NULL, 
	PRIMARY KEY ("key", position)
);
INSERT INTO "stored_curves" VALUES('0000000000017110bca8b5f9144302cb',0,'2026-12-23 19:10:01.362000',0.0,19.0,'y','51c9bb0a2dd56207776fd77a2309147c','[0.0,1.0,2.0,3.0,4.0,5.0,6.0,7.0,8.0,9.0,10.0,11.0,12.0,13.0,14.0,15.0,16.0,17.0,18.0,19.0]','[0.003,0.016,0.029,0.052,0.086,0.147,0.282,0.538,0.871,1.118,1.112,0.897,0.595,0.379,0.276,2.25,0.257,0.274,0.284,0.307]');
CREATE TABLE stored_explanations (
	"key" CHAR(32) NOT NULL, 
	time DATETIME NOT NULL, 
	explanation TEXT NOT NULL, 
	PRIMARY KEY ("key")
);
INSERT INTO "stored_explanations" VALUES('0000000000017110bca8b5f9144302cb','2026-12-23 19:10:01.362000','{"cause":"amplitude","channel":"y","x_range":[10.75,14.0],"summary":"the curve is up to 0.132 above its usual course from x = 10.75 to 14","usual":{"amplitude":[0.08766312198339565,0.21420694077538266],"phase":[0.0,0.12012426254200954]},"x":[0.0,0.000289921416037232,"AAB5DfIabCjlNV5D11BQXsprQ3m8hjWUr6Eor6G8GsqT1w3lhvL//w=="],"values":[0.003,0.00003428702220187686,"AAB7AfYClQV1CWgQyR/0PORiCH9ZftplckPWKhof///wHOAeBCCiIg=="],"low":[-0.01081727585392691,0.000015765975843832307,"AABfBPgH0wxwEvgehTeCaK61//8r/eG2Y3NFTZZAmD1XP7hCvUb2Sg=="],"high":[0.007928738033452443,0.000018289549745404663,"AABJA9IGdAv2E54oRlOslXrXKP7//3zdtZ89ZIRDljYXN4k5rjxoQA=="],"template":[-0.00011375559374713837,0.000017182743200767254,"AABTBDwJBQ4SGGcq+FGsiMDMnf7//43Px5EHXZRBlTmwOcw8dUBBRA=="],"aligned":[0.003,0.000017013809414816514,"AAD8AvgFQAsOExAhDkDVeknH//+e/pnZlqqFe1RWalCBSpdErj7MRQ=="],"aligned_low":[-0.01081727585392691,0.000016031490635010368,"AAApBN0I6AwQFJkjUkWdgjHM//8m/yPO/YiGWMtDCD65PaRBkUW4SQ=="],"aligned_high":[0.007928738033452443,0.00001815801119487559,"AAA2BRAKlw9PGakuGVe6mAfV//9d/oDeUZtkYkBEAzd9N5k57jzfQA=="],"leg":null,"marked":null,"good_x":null,"plotted":null}');
CREATE TABLE stored_totals (
	seconds INTEGER NOT NULL, 
	time DATETIME NOT NULL, 
	model TEXT NOT NULL, 
	machine TEXT NOT NULL, 
	cause TEXT NOT NULL, 
	channel TEXT NOT NULL, 
	parts BIGINT NOT NULL, 
	with_severity BIGINT NOT NULL, 
	severity_sum DOUBLE NOT NULL, 
	highest_severity DOUBLE, 
	PRIMARY KEY (seconds, time, model, machine, cause, channel)
);
INSERT INTO "stored_totals" VALUES(60,'2026-12-23 19:10:00.000000','press','','','',1,1,0.25,0.25);
INSERT INTO "stored_totals" VALUES(60,'2026-12-23 19:10:00.000000','press','M1','amplitude','y',1,1,7.696306,7.69630591097474425765e+00);
INSERT INTO "stored_totals" VALUES(3600,'2026-12-23 19:00:00.000000','press','','','',1,1,0.25,0.25);
INSERT INTO "stored_totals" VALUES(3600,'2026-12-23 19:00:00.000000','press','M1','amplitude','y',1,1,7.696306,7.69630591097474425765e+00);
CREATE TABLE stored_verdicts (
	"key" CHAR(32) NOT NULL, 
	time DATETIME NOT NULL, 
	p_value DOUBLE NOT NULL, 
	severity DOUBLE, 
	outlier BOOLEAN NOT NULL, 
	id TEXT, 
	model TEXT NOT NULL, 
	model_version TEXT NOT NULL, 
	machine TEXT, 
	cause TEXT, 
	channel TEXT, 
	summary TEXT, 
	timestamp TEXT, 
	meta TEXT, 
	details TEXT NOT NULL, 
	original TEXT, 
	PRIMARY KEY ("key")
);
INSERT INTO "stored_verdicts" VALUES('000000000000b45b4aa2be01451b3ddc','2026-12-23 19:10:01.360000',0.4,0.25,0,'SN-0','press','3f9a1c20',NULL,'amplitude','y',NULL,NULL,'{"lot":"A17"}','{"schema":1,"method":"efdm","alpha":0.05,"threshold":0.05,"score":1.9,"components":{"amplitude":0.61,"phase":0.22},"x_range":null,"source":{"topic":"curves","partition":0,"offset":0}}',NULL);
INSERT INTO "stored_verdicts" VALUES('0000000000017110bca8b5f9144302cb','2026-12-23 19:10:01.362000',0.00992153863311638,7.69630591097474425765e+00,1,'dented','press','85b59031','M1','amplitude','y','the curve is up to 0.132 above its usual course from x = 10.75 to 14',NULL,'{"lot":"A\\x00"}','{"schema":1,"method":"efdm","alpha":0.05,"threshold":0.05,"score":6.380513167552006,"components":{"amplitude":1.4696336812254551,"phase":0.32934774754252244},"x_range":[10.75,14.0],"source":{"topic":"curves","partition":0,"offset":1}}','{"schema": 1, "id": "dented", "model": "press", "machine": "M1", "model_version": "85b59031", "method": "efdm", "p_value": 0.00992153863311638, "alpha": 0.05, "threshold": 0.05, "outlier": true, "score": 6.380513167552006, "severity": 7.696305910974744, "components": {"amplitude": 1.4696336812254551, "phase": 0.32934774754252244}, "cause": "amplitude", "channel": "y", "x_range": [10.75, 14.0], "summary": "the curve is up to 0.132 above its usual course from x = 10.75 to 14", "timestamp": null, "meta": {"lot": "A\u0000"}, "source": {"topic": "curves", "partition": 0, "offset": 1}}');
CREATE INDEX outliers_by_model ON stored_verdicts (model, time) WHERE outlier = 1;
CREATE INDEX outliers_by_machine ON stored_verdicts (machine, time) WHERE outlier = 1;
CREATE INDEX ix_stored_verdicts_time ON stored_verdicts (time);
CREATE INDEX verdicts_by_id ON stored_verdicts (id, time);
CREATE INDEX outliers_by_time ON stored_verdicts (time) WHERE outlier = 1;
CREATE INDEX ix_stored_curves_time ON stored_curves (time);
CREATE INDEX ix_stored_bands_time ON stored_bands (time);
CREATE INDEX ix_stored_explanations_time ON stored_explanations (time);
CREATE INDEX ix_stored_alerts_time ON stored_alerts (time);
CREATE INDEX ix_stored_totals_time ON stored_totals (time);
CREATE VIEW verdicts AS
SELECT key, time, id, model, model_version, machine, outlier, p_value, severity, cause, channel, summary,
    timestamp, meta, details
FROM stored_verdicts;
CREATE VIEW outliers AS
SELECT * FROM verdicts WHERE outlier = 1;
CREATE VIEW alerts AS
SELECT time, kind, model, model_version, machine, state, summary, message
FROM stored_alerts;
CREATE VIEW totals AS
SELECT seconds, time, model, nullif(machine, '') AS machine, cause <> '' AS outlier,
    nullif(cause, '') AS cause, nullif(channel, '') AS channel,
    parts, with_severity, severity_sum, highest_severity
FROM stored_totals;
CREATE VIEW curve_points AS
SELECT c.key, c.channel, p.key + 1 AS point, p.value AS x, json_extract(c.y, p.fullkey) AS y
FROM stored_curves c, json_each(c.x) p;
CREATE VIEW band_points AS
SELECT c.key, c.channel, p.key + 1 AS point,
    coalesce(
        json_extract(b.x, p.fullkey),
        c.band_start + (c.band_end - c.band_start) * p.key / (json_array_length(b.low) - 1)
    ) AS x,
    p.value AS low, json_extract(b.middle, p.fullkey) AS middle, json_extract(b.high, p.fullkey) AS high,
    b.x IS NOT NULL AS stroke
FROM stored_curves c JOIN stored_bands b ON b.key = c.band, json_each(b.low) p;
COMMIT;
