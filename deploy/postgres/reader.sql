-- A role for Grafana that can read the history and change nothing. An administrator runs this with psql in
-- the history's database, which the archive's user must own. The new role's password is in READER_PASSWORD.
\getenv password READER_PASSWORD
SELECT pg_get_userbyid(datdba) AS owner FROM pg_database WHERE datname = current_database() \gset
CREATE ROLE curve_reader LOGIN PASSWORD :'password';
ALTER ROLE curve_reader SET default_transaction_read_only = on;
ALTER ROLE curve_reader SET statement_timeout = '30s';
ALTER ROLE curve_reader SET jit = off;  -- compiling takes longer than any of the dashboard's queries
GRANT SELECT ON ALL TABLES IN SCHEMA public TO curve_reader;
ALTER DEFAULT PRIVILEGES FOR ROLE :"owner" IN SCHEMA public GRANT SELECT ON TABLES TO curve_reader;
