-- Run after every migration, once the views are dropped. They have the same columns as PostgreSQL's.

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
