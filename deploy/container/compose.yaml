# GAMMALINE_TOKEN=… docker compose --file deploy/container/compose.yaml up
services:
  plant:
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
    restart: unless-stopped
    init: true
    stop_grace_period: 90s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    environment:
      GAMMALINE_TOKEN: ${GAMMALINE_TOKEN:?choose a token for the display}
    ports: ["127.0.0.1:8570:8570"]
    volumes:
      - ./plant.toml:/etc/gammaline/plant.toml:ro
      - state:/var/lib/gammaline

volumes:
  state:
