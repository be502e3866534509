# Build from the project's root: docker build --file deploy/container/Dockerfile --tag gammaline .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/gammaline && /opt/gammaline/bin/pip install --no-cache-dir \
    --constraint /source/deploy/container/constraints.txt "/source[all]"

FROM python:3.11-slim
RUN apt-get update && apt-get install --yes --no-install-recommends libportaudio2 libusb-1.0-0 \
    && rm -rf /var/lib/apt/lists/*
RUN useradd --system --uid 8570 --home-dir /var/lib/gammaline --create-home gammaline
COPY --from=build /opt/gammaline /opt/gammaline
COPY deploy/container/plant.toml /etc/gammaline/plant.toml
ENV PATH=/opt/gammaline/bin:$PATH
USER gammaline
WORKDIR /var/lib/gammaline
VOLUME /var/lib/gammaline
EXPOSE 8570
HEALTHCHECK --interval=30s --timeout=20s --start-period=30s \
    CMD ["gammaline", "status", "/etc/gammaline/plant.toml"]
ENTRYPOINT ["gammaline"]
CMD ["run", "/etc/gammaline/plant.toml"]
