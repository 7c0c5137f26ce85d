// Calls chainplaced from Node.js, with nothing but the .proto.
//
//   npm install
//   node client.js [HOST:PORT] [path/to/placement.proto]
//
// For TLS, set CHAINPLACE_CA to the authority's PEM file, and CHAINPLACE_TOKEN to a write token.

const { randomUUID } = require("node:crypto");
const { readFileSync } = require("node:fs");
const path = require("node:path");
const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const protoLoader = require("@grpc/proto-loader");

const [
  address = "127.0.0.1:50051",
  proto = path.join(__dirname, "../../../proto/chainplace/v1/placement.proto"),
] = process.argv.slice(2);

function credentials() {
  const { CHAINPLACE_CA: ca, CHAINPLACE_TOKEN: token } = process.env;
  if (!ca) return grpc.credentials.createInsecure();
  const tls = grpc.credentials.createSsl(readFileSync(ca));
  if (!token) return tls;
  const metadata = new grpc.Metadata();
  metadata.set("authorization", `Bearer ${token}`);
  const bearer = grpc.credentials.createFromMetadataGenerator((_, done) => done(null, metadata));
  return tls.compose(bearer);
}

const definition = protoLoader.loadSync(proto, {
  keepCase: true,
  longs: String,
  enums: String,
  defaults: true,
});
const { PlacementService } = grpc.loadPackageDefinition(definition).chainplace.v1;
const client = new PlacementService(address, credentials(), {
  "grpc.max_receive_message_length": -1,
});

// Send a write again with the same request_id, and it still happens only once.
const write = (method, request) =>
  promisify(client[method]).call(
    client,
    { request_id: randomUUID(), ...request },
    { deadline: Date.now() + 60_000 },
  );

const link = (source, target) => ({
  id: `${source}-${target}`,
  source,
  target,
  bandwidth_mbps: 1000,
  cost_per_mbps: 1,
});
const network = {
  nodes: [{ id: "paris" }, { id: "lyon", cores: 4 }, { id: "nice" }],
  links: [link("paris", "lyon"), link("lyon", "nice")],
  functions: [{ id: "fw", capacity_mbps: 1000, cost: 50 }],
};
const commodity = (id, bandwidth_mbps) => ({
  id,
  source: "paris",
  destination: "nice",
  bandwidth_mbps,
  chain: ["fw"],
});

async function main() {
  const placed = await write("Place", {
    scenario: { network, commodities: [commodity("web", 300)] },
  });
  console.log(`placed at cost ${placed.placement.cost.total}`);

  for (const [id, mbps] of [["backup", 900], ["mail", 100]]) {
    const { route, rejection } = await write("AddCommodity", { commodity: commodity(id, mbps) });
    console.log(`${id}: ${route ? route.nodes.join(" > ") : rejection.reason}`);
  }

  // To deploy a revision, carry out its steps in order, and finish each before the next.
  const watch = client.Watch({ after_revision: placed.revision });
  for await (const { revision, changes } of watch) {
    console.log(`revision ${revision}, at cost ${changes.cost.total}`);
    for (const [index, { scale, steer, detour, withdraw }] of changes.steps.entries()) {
      const actions = [
        ...scale.map((pool) => `scale ${pool.function} on ${pool.node} to ${pool.count}`),
        ...steer.map((id) => `steer ${id}`),
        ...detour.map((route) => `detour ${route.commodity} over ${route.links}`),
        ...withdraw.map((id) => `withdraw ${id}`),
      ];
      console.log(`step ${index + 1}: ${actions.join(", ")}`);
    }
    break;
  }
  watch.cancel();
}

main()
  .catch((error) => {
    console.error(error.message);
    process.exitCode = 1;
  })
  .finally(() => client.close());
