-- The parts of a channel's name: voltage_h5_l1_pct is the quantity voltage_h5_pct on L1, order 5.
-- `cache.py` puts in the pattern that `pqparsers.model.channels` defines.

CREATE OR REPLACE TEMP MACRO quantity_of(channel) AS regexp_replace(channel, '{phase_pattern}', '\2');
CREATE OR REPLACE TEMP MACRO phase_of(channel) AS
    nullif(upper(regexp_extract(channel, '{phase_pattern}', 1)), '');
CREATE OR REPLACE TEMP MACRO order_of(channel) AS TRY_CAST(regexp_extract(channel, '_h(\d+)_', 1) AS INTEGER);
