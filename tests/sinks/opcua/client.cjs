// Usage: node client.cjs ENDPOINT FOLDER. Measures parts over an encrypted channel, and prints what it read.
const ua = require("node-opcua-client");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");

async function main(endpoint, folder) {
  const client = ua.OPCUAClient.create({
    applicationUri: "urn:client",
    securityMode: ua.MessageSecurityMode.SignAndEncrypt,
    securityPolicy: ua.SecurityPolicy.Basic256Sha256,
    certificateFile: `${folder}/clients/client.pem`,
    privateKeyFile: `${folder}/client.key`,
    clientCertificateManager: new OPCUACertificateManager({ rootFolder: `${folder}/pki`, automaticallyAcceptUnknownCertificate: true }),
    connectionStrategy: { maxRetry: 0 },
  });
  await client.connect(endpoint);
  const session = await client.createSession();
  const id = (name) => `ns=2;s=line1${name}`;
  const call = (method, ...texts) =>
    session.call({ objectId: id(""), methodId: id(`.${method}`), inputArguments: texts.map((value) => ({ dataType: ua.DataType.String, value })) });
  const read = (name) => session.read({ nodeId: id(`.${name}`), attributeId: ua.AttributeIds.Value });
  const parts = [];
  for (const [serial, product] of [["SN-1"], ["SN-5"], ["SN-2", "tight"]]) {
    if (product) await call("ChooseProduct", product);
    const { statusCode, outputArguments } = await call("Trigger", serial, "", "L1", "");
    const [verdict, vswr] = [await read("Verdict"), await read("VSWR")];
    parts.push({ status: statusCode.name, answer: outputArguments.map(({ value }) => value), verdict: verdict.value.value, vswr: vswr.value.value, time: vswr.sourceTimestamp });
  }
  console.log(JSON.stringify(parts));
  process.exit(0);
}

main(...process.argv.slice(2));
