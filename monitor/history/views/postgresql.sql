-- Run after every migration. A view keeps its grants, and may gain columns only at its end.

CREATE OR REPLACE VIEW verdicts AS
SELECT key, time, id, model, model_version, machine, outlier, p_value, severity, cause, channel, summary,
    timestamp, meta::jsonb AS meta, details::jsonb AS details
FROM stored_verdicts;

CREATE OR REPLACE VIEW outliers AS
SELECT * FROM verdicts WHERE outlier;

CREATE OR REPLACE VIEW alerts AS
SELECT time, kind, model, model_version, machine, state, summary, message::jsonb AS message
FROM stored_alerts;

CREATE OR REPLACE VIEW totals AS
SELECT seconds, time, model, nullif(machine, '') AS machine, cause <> '' AS outlier,
    nullif(cause, '') AS cause, nullif(channel, '') AS channel,
    parts, with_severity, severity_sum, highest_severity
FROM stored_totals;

CREATE OR REPLACE VIEW curve_points AS
SELECT c.key, c.channel, p.point, p.x::float8 AS x, p.y::float8 AS y
FROM stored_curves c,
    ROWS FROM (json_array_elements_text(c.x::json), json_array_elements_text(c.y::json))
    WITH ORDINALITY AS p (x, y, point);

CREATE OR REPLACE VIEW band_points AS
SELECT c.key, c.channel, p.point,
    coalesce(p.x::float8, c.band_start + (c.band_end - c.band_start) * (p.point - 1) / steps) AS x,
    p.low::float8 AS low, p.middle::float8 AS middle, p.high::float8 AS high, b.x IS NOT NULL AS stroke
FROM stored_curves c JOIN stored_bands b ON b.key = c.band,
    LATERAL (SELECT json_array_length(b.low::json) - 1 AS steps OFFSET 0) AS counted_once,
    ROWS FROM (
        json_array_elements_text(b.low::json),
        json_array_elements_text(b.middle::json),
        json_array_elements_text(b.high::json),
        json_array_elements_text(b.x::json)
    ) WITH ORDINALITY AS p (low, middle, high, x, point);

-- Grafana pastes a variable into the text of a query. Percent-encoded, it can hold no quote and no macro.
CREATE OR REPLACE FUNCTION percent_decoded(encoded text) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT convert_from(coalesce(string_agg(
        CASE WHEN length(piece[1]) = 3 THEN decode(substr(piece[1], 2), 'hex') ELSE convert_to(piece[1], 'UTF8') END,
        '' ORDER BY place
    ), ''), 'UTF8')
    FROM regexp_matches(replace(encoded, '%00', '%5Cx00'), '%[0-9A-Fa-f]{2}|.', 'g')
    WITH ORDINALITY AS pieces (piece, place)
$$;
