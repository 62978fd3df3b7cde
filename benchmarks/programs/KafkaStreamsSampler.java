import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import java.util.concurrent.CompletableFuture;
import org.apache.datasketches.common.ArrayOfStringsSerDe;
import org.apache.datasketches.memory.Memory;
import org.apache.datasketches.sampling.ReservoirItemsSketch;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.errors.StreamsUncaughtExceptionHandler.StreamThreadExceptionResponse;
import org.apache.kafka.streams.kstream.Consumed;
import org.apache.kafka.streams.kstream.KStream;
import org.apache.kafka.streams.kstream.Repartitioned;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/**
 * Kafka Streams with a DataSketches reservoir for each key. The sketches live on the heap, and a
 * timer writes those that have changed to a logged store. One stream thread does all the work.
 */
public final class KafkaStreamsSampler {
  private static final String STORE = "sketches";
  private static final Duration TICK = Duration.ofMillis(20);
  private static final JsonFactory JSON = new JsonFactory();
  private static final ArrayOfStringsSerDe ITEMS = new ArrayOfStringsSerDe();

  private final JsonNode job;
  private final String field;
  private final int size;
  private final long wanted;
  private final Map<String, Group> groups = new HashMap<>();
  private final Map<String, Object> report = new HashMap<>();
  private final CompletableFuture<Void> finished = new CompletableFuture<>();
  private long records;
  private long unsaved;
  private long startNanos;
  private Duration startCpu;

  private KafkaStreamsSampler(JsonNode job, long wanted) {
    this.job = job;
    this.field = job.get("field").textValue();
    this.size = job.get("size").asInt();
    this.wanted = wanted;
  }

  public static void main(String[] arguments) throws IOException {
    ObjectMapper mapper = new ObjectMapper();
    Path jobPath = Path.of(arguments[0]);
    JsonNode job = mapper.readTree(jobPath.toFile());
    String name = job.get("name").asText();
    // A first application in this JVM gets the code compiled. Its topics must not bear the name.
    new KafkaStreamsSampler(job, job.get("warm_up_records").asLong())
        .run(name.replace("run", "warm-up"));
    System.gc();
    var report = new KafkaStreamsSampler(job, job.get("records").asLong()).run(name);
    mapper.writeValue(jobPath.resolveSibling("report.json").toFile(), report);
  }

  private Map<String, Object> run(String name) throws IOException {
    StreamsBuilder builder = new StreamsBuilder();
    builder.addStateStore(
        Stores.keyValueStoreBuilder(
            Stores.inMemoryKeyValueStore(STORE), Serdes.String(), Serdes.ByteArray()));
    KStream<String, byte[]> stream =
        builder.stream(
            job.get("topic").asText(), Consumed.with(Serdes.String(), Serdes.ByteArray()));
    if (field != null) {
      stream =
          stream
              .selectKey((key, value) -> keyOf(value))
              .repartition(Repartitioned.with(Serdes.String(), Serdes.ByteArray()));
    }
    stream.process(Sampling::new, STORE);

    try (KafkaStreams streams = new KafkaStreams(builder.build(), settings(name))) {
      streams.setUncaughtExceptionHandler(
          error -> {
            finished.completeExceptionally(error);
            return StreamThreadExceptionResponse.SHUTDOWN_CLIENT;
          });
      streams.start();
      finished.join();
    }
    Map<String, List<Long>> found = new HashMap<>();
    groups.forEach(
        (key, group) ->
            found.put(key, List.of(group.sketch.getN(), (long) group.sketch.getNumSamples())));
    report.putAll(Map.of("records", records, "groups", found, "peak_bytes", peakBytes()));
    return report;
  }

  private Properties settings(String name) {
    Properties settings = new Properties();
    settings.put("application.id", name);
    settings.put("bootstrap.servers", job.get("address").asText());
    settings.put("state.dir", job.get("folder").asText() + "/state");
    settings.put("commit.interval.ms", timer().toMillis());
    settings.put("poll.ms", TICK.toMillis());
    settings.put("consumer.max.poll.records", 10_000);
    settings.put("consumer.fetch.max.wait.ms", 100);
    settings.put("consumer.receive.buffer.bytes", -1);
    settings.put("buffered.records.per.partition", 100_000);
    settings.put("max.task.idle.ms", -1);
    settings.put("producer.compression.type", "lz4");
    settings.put("producer.batch.size", 262_144);
    return settings;
  }

  private Duration timer() {
    return Duration.ofMillis(Math.round(500 * job.get("interval").asDouble()));
  }

  /** Parses only as far as the field, and builds no tree. */
  private String keyOf(byte[] value) {
    start();
    try (JsonParser parser = JSON.createParser(value)) {
      parser.nextToken();
      for (String name; (name = parser.nextFieldName()) != null; parser.skipChildren()) {
        parser.nextToken();
        if (name.equals(field)) {
          return parser.getText();
        }
      }
      return null;
    } catch (IOException error) {
      throw new UncheckedIOException(error);
    }
  }

  private void start() {
    if (startCpu == null) {
      startCpu = cpu();
      startNanos = System.nanoTime();
    }
  }

  private void stop() {
    report.put("seconds", (System.nanoTime() - startNanos) / 1e9);
    report.put("cpu_seconds", cpu().minus(startCpu).toNanos() / 1e9);
    finished.complete(null);
  }

  private static Duration cpu() {
    return ProcessHandle.current().info().totalCpuDuration().orElseThrow();
  }

  private static long peakBytes() throws IOException {
    String status = Files.readString(Path.of("/proc/self/status"));
    return 1024 * Long.parseLong(status.replaceAll("(?s).*VmHWM:\\s*(\\d+).*", "$1"));
  }

  private static final class Group {
    final String key;
    final ReservoirItemsSketch<String> sketch;
    boolean isChanged;

    Group(String key, ReservoirItemsSketch<String> sketch) {
      this.key = key;
      this.sketch = sketch;
    }
  }

  /** The processor of one partition. */
  private final class Sampling implements Processor<String, byte[], Void, Void> {
    private final List<Group> changed = new ArrayList<>();
    private KeyValueStore<String, byte[]> store;

    @Override
    public void init(ProcessorContext<Void, Void> context) {
      store = context.getStateStore(STORE);
      context.schedule(timer(), PunctuationType.WALL_CLOCK_TIME, now -> save());
      context.schedule(TICK, PunctuationType.WALL_CLOCK_TIME, now -> saveIfLast());
    }

    @Override
    public void process(Record<String, byte[]> record) {
      start();
      Group group = groups.get(record.key());
      if (group == null) {
        groups.put(record.key(), group = load(record.key()));
      }
      group.sketch.update(new String(record.value(), StandardCharsets.UTF_8));
      if (!group.isChanged) {
        group.isChanged = true;
        changed.add(group);
        unsaved++;
      }
      records++;
    }

    private Group load(String key) {
      byte[] stored = store.get(key);
      return new Group(
          key,
          stored == null
              ? ReservoirItemsSketch.newInstance(size)
              : ReservoirItemsSketch.heapify(Memory.wrap(stored), ITEMS));
    }

    private void save() {
      for (Group group : changed) {
        store.put(group.key, group.sketch.toByteArray(ITEMS));
        group.isChanged = false;
      }
      unsaved -= changed.size();
      changed.clear();
    }

    private void saveIfLast() {
      if (records >= wanted && !finished.isDone()) {
        save();
        if (unsaved == 0) {
          stop();
        }
      }
    }
  }
}
