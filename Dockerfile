FROM python:3.11-slim AS build
# Debian withdraws a package's old versions, so a pinned g++ would soon break the build.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends g++
WORKDIR /source
COPY pyproject.toml setup.py MANIFEST.in README.md LICENSE ./
COPY buildsystem buildsystem
COPY broker broker
COPY api api
COPY examples examples
RUN python -m venv /opt/xpush && /opt/xpush/bin/pip install --no-cache-dir .

FROM python:3.11-slim
RUN useradd --uid 10001 --no-create-home xpush && install --directory --owner xpush /data
COPY --from=build /opt/xpush /opt/xpush
# It listens on every address, so it starts only with XPUSH_ADMIN_KEY or XPUSH_NO_AUTH.
ENV PATH=/opt/xpush/bin:$PATH XPUSH_HOST=0.0.0.0 XPUSH_PORT=8000 XPUSH_DATA=/data
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['XPUSH_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["xpush"]
CMD ["serve"]
