// The same experiment as bridge.radio.wave runs, in ns-3.37: fixed nodes that send at 10 Hz.
// Reads "x y phase_s addressee priority" for each node from stdin (addressee -1 broadcasts, and a
// negative phase stays silent) and prints one JSON object. benchmarks/radio_peer.py builds it.
#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/wave-module.h>
#include <ns3/wifi-module.h>

#include <ctime>
#include <iostream>

using namespace ns3;

namespace
{

struct Options
{
    double warmUpS = 0.2, durationS = 1, tailS = 0.05, nakagamiM = 0, exponent = 3, powerDbm = 13;
    uint32_t bytes = 300, seed = 1;
    std::string mode = "OfdmRate6MbpsBW10MHz", pathLoss = "free_space";
} options;

struct Place
{
    Vector at;
    double phaseS;
    int addressee, priority;
};

std::vector<Place> places;
NetDeviceContainer devices;
std::map<uint64_t, std::pair<int, Time>> origins; // of the packets made while measuring
std::set<uint64_t> waiting;
std::vector<long> attempts, delivered;
Time busy, accessDelay;
long accesses = 0, transmissions = 0;

void
Count(std::vector<long>& bins, int from, int to)
{
    size_t bin = CalculateDistance(places[from].at, places[to].at) / 50;
    if (bin >= attempts.size())
    {
        attempts.resize(bin + 1);
        delivered.resize(bin + 1);
    }
    bins[bin]++;
}

void
Send(int node)
{
    const Place& place = places[node];
    auto packet = Create<Packet>(options.bytes);
    SocketPriorityTag tag;
    const uint8_t userPriorities[] = {1, 0, 5, 6};
    tag.SetPriority(userPriorities[place.priority]);
    packet->AddPacketTag(tag);
    double measuredS = Now().GetSeconds() - options.warmUpS;
    if (measuredS >= 0 && measuredS < options.durationS)
    {
        origins[packet->GetUid()] = {node, Now()};
        waiting.insert(packet->GetUid());
        for (int other = 0; other < int(places.size()); other++)
            if (place.addressee < 0 ? other != node : other == place.addressee)
                Count(attempts, node, other);
    }
    auto device = devices.Get(node);
    device->Send(packet,
                 place.addressee < 0 ? device->GetBroadcast()
                                     : devices.Get(place.addressee)->GetAddress(),
                 0x88dc);
}

void
Transmitted(Ptr<const Packet> packet, double)
{
    transmissions += origins.count(packet->GetUid());
    if (waiting.erase(packet->GetUid()))
    {
        accessDelay += Now() - origins[packet->GetUid()].second;
        accesses++;
    }
}

void
StateEnded(Time start, Time length, WifiPhyState state)
{
    Time from = Max(start, Seconds(options.warmUpS));
    Time to = Min(start + length, Seconds(options.warmUpS + options.durationS));
    if (state != WifiPhyState::IDLE && from < to)
        busy += to - from;
}

YansWifiPhyHelper
Phy()
{
    const double hertz = 5.89e9, lossAt1mDb = 20 * std::log10(4 * M_PI * hertz / 299792458);
    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    if (options.pathLoss == "log_distance")
        channel.AddPropagationLoss("ns3::LogDistancePropagationLossModel",
                                   "Exponent", DoubleValue(options.exponent),
                                   "ReferenceLoss", DoubleValue(lossAt1mDb));
    else if (options.pathLoss == "two_ray")
        channel.AddPropagationLoss("ns3::TwoRayGroundPropagationLossModel",
                                   "Frequency", DoubleValue(hertz),
                                   "HeightAboveZ", DoubleValue(1.895));
    else
        channel.AddPropagationLoss("ns3::FriisPropagationLossModel",
                                   "Frequency", DoubleValue(hertz));
    DoubleValue shape(options.nakagamiM);
    if (options.nakagamiM > 0)
        channel.AddPropagationLoss("ns3::NakagamiPropagationLossModel",
                                   "m0", shape, "m1", shape, "m2", shape);

    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    phy.SetErrorRateModel("ns3::NistErrorRateModel");
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel",
                                  "MinimumRssi", DoubleValue(-94));
    phy.Set("ChannelSettings", StringValue("{178, 10, BAND_5GHZ, 0}"));
    for (auto [name, value] : std::map<std::string, double>{
             {"TxPowerStart", options.powerDbm},
             {"TxPowerEnd", options.powerDbm},
             {"RxNoiseFigure", 5.976}, // a noise floor of -98 dBm
             {"RxSensitivity", -200},
             {"CcaEdThreshold", -85},
             {"CcaSensitivity", -81.99}}) // -85 dBm in 10 MHz
        phy.Set(name, DoubleValue(value));
    return phy;
}

void
BuildNodes()
{
    NodeContainer nodes(places.size());
    MobilityHelper().Install(nodes);
    Wifi80211pHelper wifi = Wifi80211pHelper::Default();
    StringValue mode(options.mode);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                 "DataMode", mode, "NonUnicastMode", mode);
    devices = wifi.Install(Phy(), QosWaveMacHelper::Default(), nodes);
    auto jitter = CreateObject<UniformRandomVariable>();
    const double endS = options.warmUpS + options.durationS + options.tailS;
    for (int node = 0; node < int(places.size()); node++)
    {
        nodes.Get(node)->GetObject<MobilityModel>()->SetPosition(places[node].at);
        auto device = DynamicCast<WifiNetDevice>(devices.Get(node));
        device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(Transmitted));
        device->GetPhy()->GetState()->TraceConnectWithoutContext("State", MakeCallback(StateEnded));
        device->SetReceiveCallback([node](auto, Ptr<const Packet> packet, auto, const auto&) {
            if (auto origin = origins.find(packet->GetUid()); origin != origins.end())
                Count(delivered, origin->second.first, node);
            return true;
        });
        for (double dueS = places[node].phaseS; dueS >= 0 && dueS < endS; dueS += 0.1)
            Simulator::ScheduleWithContext(node, Seconds(dueS + jitter->GetValue(0, 0.005)),
                                           Send, node);
    }
    Simulator::Stop(Seconds(endS));
}

void
Print(const char* name, const std::vector<long>& bins)
{
    std::cout << '"' << name << "\": [";
    for (size_t bin = 0; bin < bins.size(); bin++)
        std::cout << (bin ? ", " : "") << bins[bin];
    std::cout << "], ";
}

} // namespace

int
main(int argc, char** argv)
{
    CommandLine line;
    line.AddValue("duration_s", "simulated time that is measured", options.durationS);
    line.AddValue("tail_s", "time for the last frames to get out", options.tailS);
    line.AddValue("bytes", "payload", options.bytes);
    line.AddValue("mode", "ns-3's name for the data rate", options.mode);
    line.AddValue("power_dbm", "transmit power", options.powerDbm);
    line.AddValue("path_loss", "free_space, log_distance or two_ray", options.pathLoss);
    line.AddValue("path_loss_exponent", "of log_distance", options.exponent);
    line.AddValue("nakagami_m", "0 for no fading", options.nakagamiM);
    line.AddValue("seed", "ns-3's run number", options.seed);
    line.Parse(argc, argv);
    RngSeedManager::SetRun(options.seed);
    for (Place p; std::cin >> p.at.x >> p.at.y >> p.phaseS >> p.addressee >> p.priority;)
        places.push_back(p);

    BuildNodes();
    const double startUpS = double(std::clock()) / CLOCKS_PER_SEC;
    std::clock_t measured = 0;
    Simulator::Schedule(Seconds(options.warmUpS), [&] { measured -= std::clock(); });
    Simulator::Schedule(Seconds(options.warmUpS + options.durationS),
                        [&] { measured += std::clock(); });
    Simulator::Run();

    std::cout << '{';
    Print("attempts", attempts);
    Print("delivered", delivered);
    std::cout << "\"busy_ratio\": " << busy.GetSeconds() / options.durationS / places.size()
              << ", \"access_delay_us\": " << 1e6 * accessDelay.GetSeconds() / accesses
              << ", \"sends_a_message\": " << double(transmissions) / origins.size()
              << ", \"start_up_s\": " << startUpS << ", \"cpu_s_per_s\": "
              << double(measured) / CLOCKS_PER_SEC / options.durationS << "}\n";
    devices = {};
    Simulator::Destroy();
}
