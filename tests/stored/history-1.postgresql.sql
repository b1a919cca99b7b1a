-- A history of version 1, with two verdicts, one curve and one alert.
CREATE FUNCTION public.percent_decoded(encoded text) RETURNS text
    LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
    AS $$
    SELECT convert_from(coalesce(string_agg(
        CASE WHEN length(piece[1]) = 3 THEN decode(substr(piece[1], 2), 'hex') ELSE convert_to(piece[1], 'UTF8') END,
        '' ORDER BY place
    ), ''), 'UTF8')
    FROM regexp_matches(replace(encoded, '%00', '%5Cx00'), '%[0-9A-Fa-f]{2}|.', 'g')
    WITH ORDINALITY AS pieces (piece, place)
$$;
CREATE TABLE public.stored_alerts (
    key uuid NOT NULL,
    "time" timestamp with time zone NOT NULL,
    kind text NOT NULL,
    model text,
    model_version text,
    machine text,
    state text,
    summary text NOT NULL,
    message text NOT NULL
);
CREATE VIEW public.alerts AS
 SELECT stored_alerts."time",
    stored_alerts.kind,
    stored_alerts.model,
    stored_alerts.model_version,
    stored_alerts.machine,
    stored_alerts.state,
    stored_alerts.summary,
    (stored_alerts.message)::jsonb AS message
   FROM public.stored_alerts;
CREATE TABLE public.stored_bands (
    key uuid NOT NULL,
    "time" timestamp with time zone NOT NULL,
    low text NOT NULL,
    middle text NOT NULL,
    high text NOT NULL,
    x text
);
CREATE TABLE public.stored_curves (
    key uuid NOT NULL,
    "position" integer NOT NULL,
    "time" timestamp with time zone NOT NULL,
    band_start double precision NOT NULL,
    band_end double precision NOT NULL,
    channel text NOT NULL,
    band uuid NOT NULL,
    x text NOT NULL,
    y text NOT NULL
);
CREATE VIEW public.band_points AS
 SELECT c.key,
    c.channel,
    p.point,
    COALESCE((p.x)::double precision, (c.band_start + (((c.band_end - c.band_start) * ((p.point - 1))::double precision) / (counted_once.steps)::double precision))) AS x,
    (p.low)::double precision AS low,
    (p.middle)::double precision AS middle,
    (p.high)::double precision AS high,
    (b.x IS NOT NULL) AS stroke
   FROM (public.stored_curves c
     JOIN public.stored_bands b ON ((b.key = c.band))),
    LATERAL ( SELECT (json_array_length((b.low)::json) - 1) AS steps
         OFFSET 0) counted_once,
    LATERAL ROWS FROM(json_array_elements_text((b.low)::json), json_array_elements_text((b.middle)::json), json_array_elements_text((b.high)::json), json_array_elements_text((b.x)::json)) WITH ORDINALITY p(low, middle, high, x, point);
CREATE VIEW public.curve_points AS
 SELECT c.key,
    c.channel,
    p.point,
    (p.x)::double precision AS x,
    (p.y)::double precision AS y
   FROM public.stored_curves c,
    LATERAL ROWS FROM(json_array_elements_text((c.x)::json), json_array_elements_text((c.y)::json)) WITH ORDINALITY p(x, y, point);
CREATE TABLE public.history_version (
    version integer NOT NULL
);
CREATE TABLE public.stored_verdicts (
    key uuid NOT NULL,
    "time" timestamp with time zone NOT NULL,
    p_value double precision NOT NULL,
    severity double precision,
    outlier boolean NOT NULL,
    id text COLLATE pg_catalog."C",
    model text NOT NULL,
    model_version text NOT NULL,
    machine text,
    cause text,
    channel text,
    summary text,
    "timestamp" text,
    meta text,
    details text NOT NULL,
    original text
);
CREATE VIEW public.verdicts AS
 SELECT stored_verdicts.key,
    stored_verdicts."time",
    stored_verdicts.id,
    stored_verdicts.model,
    stored_verdicts.model_version,
    stored_verdicts.machine,
    stored_verdicts.outlier,
    stored_verdicts.p_value,
    stored_verdicts.severity,
    stored_verdicts.cause,
    stored_verdicts.channel,
    stored_verdicts.summary,
    stored_verdicts."timestamp",
    (stored_verdicts.meta)::jsonb AS meta,
    (stored_verdicts.details)::jsonb AS details
   FROM public.stored_verdicts;
CREATE VIEW public.outliers AS
 SELECT verdicts.key,
    verdicts."time",
    verdicts.id,
    verdicts.model,
    verdicts.model_version,
    verdicts.machine,
    verdicts.outlier,
    verdicts.p_value,
    verdicts.severity,
    verdicts.cause,
    verdicts.channel,
    verdicts.summary,
    verdicts."timestamp",
    verdicts.meta,
    verdicts.details
   FROM public.verdicts
  WHERE verdicts.outlier;
CREATE TABLE public.stored_explanations (
    key uuid NOT NULL,
    "time" timestamp with time zone NOT NULL,
    explanation text NOT NULL
);
CREATE TABLE public.stored_totals (
    seconds integer NOT NULL,
    "time" timestamp with time zone NOT NULL,
    model text NOT NULL,
    machine text NOT NULL,
    cause text NOT NULL,
    channel text NOT NULL,
    parts bigint NOT NULL,
    with_severity bigint NOT NULL,
    severity_sum double precision NOT NULL,
    highest_severity double precision
);
CREATE VIEW public.totals AS
 SELECT stored_totals.seconds,
    stored_totals."time",
    stored_totals.model,
    NULLIF(stored_totals.machine, ''::text) AS machine,
    (stored_totals.cause <> ''::text) AS outlier,
    NULLIF(stored_totals.cause, ''::text) AS cause,
    NULLIF(stored_totals.channel, ''::text) AS channel,
    stored_totals.parts,
    stored_totals.with_severity,
    stored_totals.severity_sum,
    stored_totals.highest_severity
   FROM public.stored_totals;
INSERT INTO public.history_version VALUES (1);
INSERT INTO public.stored_alerts VALUES ('eb6fcce3-822e-7b16-57c0-175e749bb1f3', '2026-12-23 19:10:01.362+00', 'drift', 'press', NULL, NULL, 'started', 'press: the curves have drifted', '{"schema":1,"kind":"drift","summary":"press: the curves have drifted","model":"press","state":"started"}');
INSERT INTO public.stored_bands VALUES ('51c9bb0a-2dd5-6207-776f-d77a2309147c', '2026-12-23 19:10:01.362+00', '[-0.0108,0.0068,0.0213,0.0409,0.0636,0.1142,0.2133,0.411,0.7225,1.0224,1.011,0.7273,0.4549,0.3011,0.2499,0.2378,0.2448,0.2585,0.2747,0.2917]', '[-0.0001,0.0139,0.0312,0.0508,0.0795,0.1422,0.2834,0.5435,0.8758,1.1134,1.1267,0.906,0.6122,0.388,0.2802,0.2512,0.2553,0.2686,0.2845,0.3001]', '[0.0079,0.0233,0.0399,0.0616,0.1014,0.1981,0.3978,0.7087,1.0168,1.1979,1.2065,1.045,0.7557,0.4773,0.324,0.2635,0.2659,0.2773,0.292,0.3095]', NULL);
INSERT INTO public.stored_curves VALUES ('00000000-0001-7110-bca8-b5f9144302cb', 0, '2026-12-23 19:10:01.362+00', 0, 19, 'y', '51c9bb0a-2dd5-6207-776f-d77a2309147c', '[0.0,1.0,2.0,3.0,4.0,5.0,6.0,7.0,8.0,9.0,10.0,11.0,12.0,13.0,14.0,15.0,16.0,17.0,18.0,19.0]', '[0.003,0.016,0.029,0.052,0.086,0.147,0.282,0.538,0.871,1.118,1.112,0.897,0.595,0.379,0.276,2.25,0.257,0.274,0.284,0.307]');
INSERT INTO public.stored_explanations VALUES ('00000000-0001-7110-bca8-b5f9144302cb', '2026-12-23 19:10:01.362+00', '{"cause":"amplitude","channel":"y","x_range":[10.75,14.0],"summary":"the curve is up to 0.132 above its usual course from x = 10.75 to 14","usual":{"amplitude":[0.08766312198339565,0.21420694077538266],"phase":[0.0,0.12012426254200954]},"x":[0.0,0.000289921416037232,"AAB5DfIabCjlNV5D11BQXsprQ3m8hjWUr6Eor6G8GsqT1w3lhvL//w=="],"values":[0.003,0.00003428702220187686,"AAB7AfYClQV1CWgQyR/0PORiCH9ZftplckPWKhof///wHOAeBCCiIg=="],"low":[-0.01081727585392691,0.000015765975843832307,"AABfBPgH0wxwEvgehTeCaK61//8r/eG2Y3NFTZZAmD1XP7hCvUb2Sg=="],"high":[0.007928738033452443,0.000018289549745404663,"AABJA9IGdAv2E54oRlOslXrXKP7//3zdtZ89ZIRDljYXN4k5rjxoQA=="],"template":[-0.00011375559374713837,0.000017182743200767254,"AABTBDwJBQ4SGGcq+FGsiMDMnf7//43Px5EHXZRBlTmwOcw8dUBBRA=="],"aligned":[0.003,0.000017013809414816514,"AAD8AvgFQAsOExAhDkDVeknH//+e/pnZlqqFe1RWalCBSpdErj7MRQ=="],"aligned_low":[-0.01081727585392691,0.000016031490635010368,"AAApBN0I6AwQFJkjUkWdgjHM//8m/yPO/YiGWMtDCD65PaRBkUW4SQ=="],"aligned_high":[0.007928738033452443,0.00001815801119487559,"AAA2BRAKlw9PGakuGVe6mAfV//9d/oDeUZtkYkBEAzd9N5k57jzfQA=="],"leg":null,"marked":null,"good_x":null,"plotted":null}');
INSERT INTO public.stored_totals VALUES (60, '2026-12-23 19:10:00+00', 'press', '', '', '', 1, 1, 0.25, 0.25);
INSERT INTO public.stored_totals VALUES (60, '2026-12-23 19:10:00+00', 'press', 'M1', 'amplitude', 'y', 1, 1, 7.696306, 7.696305910974744);
INSERT INTO public.stored_totals VALUES (3600, '2026-12-23 19:00:00+00', 'press', '', '', '', 1, 1, 0.25, 0.25);
INSERT INTO public.stored_totals VALUES (3600, '2026-12-23 19:00:00+00', 'press', 'M1', 'amplitude', 'y', 1, 1, 7.696306, 7.696305910974744);
INSERT INTO public.stored_verdicts VALUES ('00000000-0000-b45b-4aa2-be01451b3ddc', '2026-12-23 19:10:01.36+00', 0.4, 0.25, false, 'SN-0', 'press', '3f9a1c20', NULL, 'amplitude', 'y', NULL, NULL, '{"lot":"A17"}', '{"schema":1,"method":"efdm","alpha":0.05,"threshold":0.05,"score":1.9,"components":{"amplitude":0.61,"phase":0.22},"x_range":null,"source":{"topic":"curves","partition":0,"offset":0}}', NULL);
INSERT INTO public.stored_verdicts VALUES ('00000000-0001-7110-bca8-b5f9144302cb', '2026-12-23 19:10:01.362+00', 0.00992153863311638, 7.696305910974744, true, 'dented', 'press', '85b59031', 'M1', 'amplitude', 'y', 'the curve is up to 0.132 above its usual course from x = 10.75 to 14', NULL, '{"lot":"A\\x00"}', '{"schema":1,"method":"efdm","alpha":0.05,"threshold":0.05,"score":6.380513167552006,"components":{"amplitude":1.4696336812254551,"phase":0.32934774754252244},"x_range":[10.75,14.0],"source":{"topic":"curves","partition":0,"offset":1}}', '{"schema": 1, "id": "dented", "model": "press", "machine": "M1", "model_version": "85b59031", "method": "efdm", "p_value": 0.00992153863311638, "alpha": 0.05, "threshold": 0.05, "outlier": true, "score": 6.380513167552006, "severity": 7.696305910974744, "components": {"amplitude": 1.4696336812254551, "phase": 0.32934774754252244}, "cause": "amplitude", "channel": "y", "x_range": [10.75, 14.0], "summary": "the curve is up to 0.132 above its usual course from x = 10.75 to 14", "timestamp": null, "meta": {"lot": "A\u0000"}, "source": {"topic": "curves", "partition": 0, "offset": 1}}');
ALTER TABLE ONLY public.stored_alerts
    ADD CONSTRAINT stored_alerts_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.stored_bands
    ADD CONSTRAINT stored_bands_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.stored_curves
    ADD CONSTRAINT stored_curves_pkey PRIMARY KEY (key, "position");
ALTER TABLE ONLY public.stored_explanations
    ADD CONSTRAINT stored_explanations_pkey PRIMARY KEY (key);
ALTER TABLE ONLY public.stored_totals
    ADD CONSTRAINT stored_totals_pkey PRIMARY KEY (seconds, "time", model, machine, cause, channel);
ALTER TABLE ONLY public.stored_verdicts
    ADD CONSTRAINT stored_verdicts_pkey PRIMARY KEY (key);
CREATE INDEX ix_stored_alerts_time ON public.stored_alerts USING btree ("time");
CREATE INDEX ix_stored_bands_time ON public.stored_bands USING btree ("time");
CREATE INDEX ix_stored_curves_time ON public.stored_curves USING btree ("time");
CREATE INDEX ix_stored_explanations_time ON public.stored_explanations USING btree ("time");
CREATE INDEX ix_stored_totals_time ON public.stored_totals USING btree ("time");
CREATE INDEX ix_stored_verdicts_time ON public.stored_verdicts USING btree ("time");
CREATE INDEX outliers_by_machine ON public.stored_verdicts USING btree (machine, "time") WHERE outlier;
CREATE INDEX outliers_by_model ON public.stored_verdicts USING btree (model, "time") WHERE outlier;
CREATE INDEX outliers_by_time ON public.stored_verdicts USING btree ("time") WHERE outlier;
CREATE INDEX verdicts_by_id ON public.stored_verdicts USING btree (id, "time");
