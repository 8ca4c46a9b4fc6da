-- A history of schema 1. Every later release must open it, so never change this file.
PRAGMA application_id = 1229869652;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE alarms (area TEXT NOT NULL, time REAL NOT NULL, record TEXT NOT NULL);
INSERT INTO "alarms" VALUES('New England',1797873745.0,'{"area":"New England","kind":"low_inertia","level":"warning","message":"Inertia is 24 GW\u00b7s.","time":1797873745.0}');
CREATE TABLE events (area TEXT NOT NULL, time REAL NOT NULL, record TEXT NOT NULL);
INSERT INTO "events" VALUES('New England',1797873700.0,'{"area":"New England","time":1797873700.0,"frequency_change_hz":-0.04,"power_change_mw":120.0,"file":"20261221T172140Z-New-England.nc"}');
CREATE TABLE updates (area TEXT NOT NULL, time REAL NOT NULL, record TEXT NOT NULL);
INSERT INTO "updates" VALUES('New England',1797873740.0,'{"area":"New England","time":1797873740.0,"inertia_s":284.518,"inertia_interval_s":[247.176,316.087],"kinetic_energy_mws":28451.8,"kinetic_energy_interval_mws":[24717.629,31608.661],"damping_pu":null,"frequency_response_mw_per_hz":2343.499,"fit_percent":95.174,"rocof_hz_per_s":0.738,"margin_hz_per_s":0.15,"largest_loss_mw":823.921,"window_start":1797873620.0,"window_end":1797873740.0,"event_time":null,"base_mva":100.0,"refusal":"","warnings":["Governors act, and the data cannot part D from their fast response; use the frequency response."],"modes":[{"number":1,"frequency_hz":0.632,"damping_percent":4.601,"damping_interval_percent":[1.805,7.397],"energy_share":0.825,"kind":"inter-area","poorly_damped":false},{"number":2,"frequency_hz":1.0,"damping_percent":7.129,"damping_interval_percent":[4.297,9.96],"energy_share":0.15,"kind":"local","poorly_damped":false}],"forced":[],"mode_method":"cca"}');
CREATE INDEX updates_by_area ON updates (area, time);
CREATE INDEX events_by_area ON events (area, time);
CREATE INDEX alarms_by_area ON alarms (area, time);
CREATE INDEX updates_by_time ON updates (time);
CREATE INDEX events_by_time ON events (time);
CREATE INDEX alarms_by_time ON alarms (time);
COMMIT;
