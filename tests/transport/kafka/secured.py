"""A broker with TLS, SASL and ACLs, on which nothing is allowed until it is granted."""

import contextlib
import subprocess

from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.kafka.clients import Clients, until, wait
from tests.kafka.cluster import Cluster

USER = "router"
PASSWORD = "s3cret-of-the-router"
KEY_PASSWORD = "s3cret-of-the-key"


class Secured:
    """PLAINTEXT is the superuser's. SSL demands a client certificate; SASL_SSL does not."""

    def __init__(self, cluster, folder):
        self.cluster = cluster
        self.clients = Clients(cluster.servers)
        self.ca = folder / "ca.pem"
        self.certificate = folder / f"{USER}.pem"
        self.key = folder / f"{USER}.key"
        self.login = {
            "sasl_mechanism": "PLAIN",
            "sasl_username": USER,
            "sasl_password": PASSWORD,
        }
        self.servers = cluster.listener("SASL_PLAINTEXT")

    def grant(self, kind, prefix, *operations):
        rules = [AclBinding(*_rule(kind, prefix, operation)) for operation in operations]
        wait(self.clients.admin.create_acls(rules))
        until(lambda: self._holds(kind, prefix, operations[-1]))

    def revoke(self, kind, prefix, operation):
        wait(self.clients.admin.delete_acls([AclBindingFilter(*_rule(kind, prefix, operation))]))
        until(lambda: not self._holds(kind, prefix, operation))

    def admit(self, topics, *, transactions=True):
        """The least that docs/kafka.md asks for, for topics that share a prefix."""
        prefix = topics.subscriptions.partition(".")[0]
        self.grant("TOPIC", prefix, "READ", "WRITE", "CREATE")
        self.grant("GROUP", prefix, "READ")
        if transactions:
            self.grant("TRANSACTIONAL_ID", prefix, "WRITE")
        return prefix

    def _holds(self, *rule):
        return self.clients.admin.describe_acls(AclBindingFilter(*_rule(*rule))).result()


def _rule(kind, prefix, operation):
    resource = (ResourceType[kind], prefix, ResourcePatternType.PREFIXED)
    return (*resource, f"User:{USER}", "*", AclOperation[operation], AclPermissionType.ALLOW)


@contextlib.contextmanager
def secured_broker(folder):
    _certify(folder, "ca", "-noenc", "-addext", "keyUsage=critical,keyCertSign")
    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    _certify(folder, "kafka", "-noenc", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    _certify(folder, USER, "-passout", f"pass:{KEY_PASSWORD}", *signed)
    store = folder / "store.pem"
    store.write_text((folder / "kafka.key").read_text() + (folder / "kafka.pem").read_text())
    settings = {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "auto.create.topics.enable": "false",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": store,
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
        "listener.name.ssl.ssl.client.auth": "required",
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": (
            "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER"
        ),
        # Kafka's own validator for tests, which takes any unsigned JWT that has not expired.
        "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
            "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
            'unsecuredLoginStringClaim_sub="kafka";'
        ),
        "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3600_000,
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
    }
    modules = "org.apache.kafka.common.security"
    plain = f'{modules}.plain.PlainLoginModule required user_{USER}="{PASSWORD}";'
    for name in ("sasl_ssl", "sasl_plaintext"):
        settings[f"listener.name.{name}.plain.sasl.jaas.config"] = plain
    for bits in (256, 512):
        scram = f"{modules}.scram.ScramLoginModule required;"
        settings[f"listener.name.sasl_ssl.scram-sha-{bits}.sasl.jaas.config"] = scram
    listeners = {name: name for name in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    with Cluster(settings=settings, listeners=listeners, users=[(USER, PASSWORD)]) as cluster:
        yield Secured(cluster, folder)


def _certify(folder, name, *options):
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", f"{name}.key"]
    command = ["openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem"]
    subprocess.run([*command, *options], cwd=folder, check=True, capture_output=True)
