/** The four xDS resources that lead a gRPC client from `xds:///SERVICE` to backends, as ProtoJSON. */
import type { JsonObject } from "@bufbuild/protobuf";

const prefix = "type.googleapis.com/envoy";
const overAds = { ads: {}, resourceApiVersion: "V3" };

export const typeUrls = {
  listener: `${prefix}.config.listener.v3.Listener`,
  route: `${prefix}.config.route.v3.RouteConfiguration`,
  cluster: `${prefix}.config.cluster.v3.Cluster`,
  endpoints: `${prefix}.config.endpoint.v3.ClusterLoadAssignment`,
};

export function listener(service: string): JsonObject {
  const filters = `${prefix}.extensions.filters`;
  return {
    "@type": typeUrls.listener,
    name: service,
    apiListener: {
      apiListener: {
        "@type": `${filters}.network.http_connection_manager.v3.HttpConnectionManager`,
        rds: { routeConfigName: service, configSource: overAds },
        httpFilters: [
          { name: "router", typedConfig: { "@type": `${filters}.http.router.v3.Router` } },
        ],
      },
    },
  };
}

export function route(service: string, cluster: string): JsonObject {
  const routes = [{ match: { prefix: "" }, route: { cluster } }];
  return {
    "@type": typeUrls.route,
    name: service,
    virtualHosts: [{ name: service, domains: ["*"], routes }],
  };
}

export function cluster(name: string): JsonObject {
  return {
    "@type": typeUrls.cluster,
    name,
    type: "EDS",
    edsClusterConfig: { edsConfig: overAds },
  };
}

export function endpoints(clusterName: string, ports: number[]): JsonObject {
  const lbEndpoints = ports.map((portValue) => ({
    endpoint: { address: { socketAddress: { address: "127.0.0.1", portValue } } },
  }));
  return {
    "@type": typeUrls.endpoints,
    clusterName,
    endpoints: [{ locality: { zone: "local" }, loadBalancingWeight: 1, lbEndpoints }],
  };
}
