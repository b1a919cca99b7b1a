-- A role for Grafana that can read the history and change nothing. Run it with psql in the history's
-- database, as the user that the archive connects as, with the new role's password in READER_PASSWORD.
\getenv password READER_PASSWORD
CREATE ROLE curve_reader LOGIN PASSWORD :'password';
ALTER ROLE curve_reader SET default_transaction_read_only = on;
ALTER ROLE curve_reader SET statement_timeout = '30s';
ALTER ROLE curve_reader SET jit = off;  -- compiling takes longer than any of the dashboard's queries
GRANT SELECT ON ALL TABLES IN SCHEMA public TO curve_reader;
ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO curve_reader;
