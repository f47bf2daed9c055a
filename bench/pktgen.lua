-- Searches for the highest rate at which Kedge relays all of a pcap from `bench/pktgen.sh calls`.
--
--   pktgen EAL-OPTIONS -- -m 1.0 -s 0:calls.pcap -f bench/pktgen.lua
--
-- Port 0 sends and receives. The environment holds the settings:
--   KEDGE_GATEWAY   Kedge's gateway, whose part Pktgen plays; required
--   KEDGE_REPORT    the file for the result; pktgen-report.txt
--   KEDGE_MAX_RATE  where the search starts, in per cent of the link's speed; 100
--   KEDGE_SECONDS   the length of a trial; 2

local PORT = "0"
local STEPS, TRIES = 7, 2
local STATISTICS_MS = 1500 -- Pktgen reads a port's counters once a second

local gateway = os.getenv("KEDGE_GATEWAY")
local max_rate = tonumber(os.getenv("KEDGE_MAX_RATE") or 100)
local seconds = tonumber(os.getenv("KEDGE_SECONDS") or 2)
local report = assert(io.open(os.getenv("KEDGE_REPORT") or "pktgen-report.txt", "w"))

local function say(format, ...)
    report:write(format:format(...), "\n")
    report:flush()
end

-- Kedge's own RTCP and ARP are under 128 bytes, so this size holds the relayed speech alone.
local function totals()
    return pktgen.portStats(PORT, "port")[0].opackets, pktgen.portSizes(PORT)[0]._128_255
end

local function trial(rate)
    local sent_before, received_before = totals()

    pktgen.set(PORT, "rate", rate)
    pktgen.start(PORT)
    pktgen.delay(math.floor(seconds * 1000))
    pktgen.stop(PORT)
    pktgen.delay(STATISTICS_MS)

    local sent, received = totals()
    sent, received = sent - sent_before, received - received_before
    say("%7.3f%% of the link: %10d sent, %10d lost", rate, sent, sent - received)
    return sent > 0 and received == sent, sent / seconds
end

local function announce_gateway()
    pktgen.set_ipaddr(PORT, "src", gateway .. "/32")
    pktgen.send_arp(PORT, "g")
    pktgen.delay(STATISTICS_MS)
end

local function search()
    local low, high, best = 0, max_rate, 0

    assert(gateway, "set KEDGE_GATEWAY to the gateway in Kedge's [port] section")
    assert(max_rate and seconds, "KEDGE_MAX_RATE and KEDGE_SECONDS must be numbers")
    announce_gateway()
    pktgen.pcap(PORT, "on")
    pktgen.set(PORT, "count", 0)
    for step = 0, STEPS do
        local rate = step == 0 and high or (low + high) / 2
        local clean, packets_per_second

        for _ = 1, TRIES do
            clean, packets_per_second = trial(rate)
            if clean then break end
        end
        if clean then
            low, best = rate, math.max(best, packets_per_second)
        else
            high = rate
        end
        if low == high then break end
    end
    assert(best > 0, "every trial lost packets; do the pcap's calls still stand?")
    say("highest loss-free rate: %.0f packets a second", best)
end

pktgen.screen("off")
local succeeded, message = pcall(search)
if not succeeded then say("%s", message) end
report:close()
pktgen.quit()
