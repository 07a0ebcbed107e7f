// The flooding workload on ns-3's lr-wpan:  ns3_flood FIELD RANGE_M FLOODS
#include <ns3/core-module.h>
#include <ns3/lr-wpan-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/single-model-spectrum-channel.h>

#include <cstring>
#include <fstream>
#include <iostream>
#include <vector>

using namespace ns3;

constexpr uint32_t kFrameBytes = 50;
constexpr double kJitterS = 0.05, kEveryS = 2;

static std::vector<Ptr<LrWpanMac>> macs;
static std::vector<std::vector<bool>> seen;  // by node and flood
static Ptr<UniformRandomVariable> dice;
static uint64_t frames = 0, reached = 0;

static void Broadcast(uint32_t node, uint32_t flood) {
  static const Mac16Address everyone("ff:ff");
  uint8_t bytes[kFrameBytes] = {};
  std::memcpy(bytes, &flood, sizeof flood);
  McpsDataRequestParams request;
  request.m_dstAddr = everyone;
  macs[node]->McpsDataRequest(request, Create<Packet>(bytes, kFrameBytes));
}

static void OnFrame(uint32_t node, McpsDataIndicationParams, Ptr<Packet> packet) {
  uint32_t flood;
  packet->CopyData(reinterpret_cast<uint8_t*>(&flood), sizeof flood);
  if (node == 0 || seen[node][flood]) return;
  seen[node][flood] = true;
  ++reached;
  Simulator::Schedule(Seconds(dice->GetValue(0, kJitterS)), &Broadcast, node, flood);
}

static void OnSent(Ptr<const Packet>) { ++frames; }

int main(int argc, char** argv) {
  if (argc != 4) return 2;
  const uint32_t floods = std::stoul(argv[3]);
  dice = CreateObject<UniformRandomVariable>();

  auto disk = CreateObject<RangePropagationLossModel>();
  disk->SetAttribute("MaxRange", DoubleValue(std::stod(argv[2])));
  auto channel = CreateObject<SingleModelSpectrumChannel>();
  channel->AddPropagationLossModel(disk);
  channel->SetAttribute("MaxLossDb", DoubleValue(200));  // skips the nodes out of range

  std::ifstream field(argv[1]);
  uint32_t id;
  for (double x, y; field >> id >> x >> y;) {
    auto place = CreateObject<ConstantPositionMobilityModel>();
    place->SetPosition(Vector(x, y, 0));
    auto device = CreateObject<LrWpanNetDevice>();
    device->SetAddress(Mac16Address::Allocate());
    device->SetChannel(channel);
    CreateObject<Node>()->AddDevice(device);
    device->GetPhy()->SetMobility(place);
    device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&OnSent));
    device->GetMac()->SetMcpsDataIndicationCallback(MakeBoundCallback(&OnFrame, macs.size()));
    macs.push_back(device->GetMac());
    seen.emplace_back(floods);
  }
  for (uint32_t flood = 0; flood < floods; ++flood) {
    Simulator::Schedule(Seconds(1 + flood * kEveryS), &Broadcast, 0, flood);
  }
  Simulator::Run();
  std::cout << "{\"frames\": " << frames << ", \"reach\": "
            << double(reached) / floods / (macs.size() - 1) << "}" << std::endl;
  std::_Exit(0);  // tearing down would only add to its time
}
