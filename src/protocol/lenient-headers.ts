// A gRPC error's text travels in a header. Go's and Python's libraries send its spaces as they are, and Node drops a
// header that begins or ends with one, as the errors of bridged Terraform providers often do. Newer versions of Node
// have an option to keep it. grpc-js has no way to pass that on, so `http2.connect` is wrapped, for our own peers only.
import http2 from "node:http2";
import semver from "semver";

/** The versions of Node that have the option. Others ignore it. */
export const KEEPS_PADDED_HEADERS: boolean = semver.satisfies(process.versions.node, "^22.17 || >=24.2");

const peers = new Set<string>();

/** Makes connections to this `host:port` keep such headers. */
export function keepPaddedHeaders(address: string): void {
  if (peers.size === 0) wrapConnect();
  peers.add(`http://${address}`);
}

function wrapConnect(): void {
  const { connect } = http2;
  http2.connect = new Proxy(connect, {
    apply(_target, self, [authority, options, ...rest]) {
      const lenient = peers.has(authority) ? { ...options, strictFieldWhitespaceValidation: false } : options;
      return Reflect.apply(connect, self, [authority, lenient, ...rest]);
    },
  });
}
