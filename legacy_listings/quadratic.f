      SUBROUTINE OPTQU                                                  SEEN
C     OPT BY QUADRATIC INTERPOLATION.  A RECONSTRUCTION AFTER WICK
C     (1976).
C     COLUMNS 73-80 SAY WHETHER A STATEMENT IS SEEN IN THE SCAN, IS
C     DESCRIBED BY THE PROSE, OR IS INFERRED.  SEE README.MD.
C     THE LOWER STEP TAL1 HAS THE POINT X3 AND VALUE PX1.  THE UPPER
C     STEP TAL2 HAS X2 AND PX2.  XX HOLDS THE VALUE OF THE MIDDLE STEP
C     TAL WHILE THE STEP AL IS TRIED.  X1 IS THE START.
      IMPLICIT REAL*8(A-H,O-Z)                                          INFERRED
      COMMON/SHARE/ X(100),DEL(100),A(100,100),N,M,MN,NP1               INFERRED
      COMMON/EQAL/ H,MZ                                                 INFERRED
      COMMON/VALUE/ F,P0,RSIGMA,RJ(200),RHO                             INFERRED
      COMMON/CRST/ DELX(100),DELX0(100),X1(100),X2(100),X3(100),        INFERRED
     1 RJ1(200),DOTT,NTCTR,NPHASE,NSATIS                                INFERRED
      COMMON/WORK/ TAL,TAL1,TAL2,AL,BL,TINC,D,XX,PREV3,PX1,PX2,P1,P31,  INFERRED
     1 DOTTA,DOTTB,COTES,NFIRS,KTER,KTR,NRED,N401,N404,N405,ISW,KSW     INFERRED
      COMMON/TUNE/ DUP,DDOWN                                            INFERRED
      N405=1                                                            INFERRED
      MN=MN+1                                                           INFERRED
      NTCTR=NTCTR+1                                                     INFERRED
      P31=P0                                                            INFERRED
      DOTT=0.D0                                                         INFERRED
      DO 10 I=1,N                                                       PROSE
      X1(I)=X(I)                                                        PROSE
   10 DOTT=DOTT+DELX0(I)*DELX(I)                                        PROSE
C     NFIRS IS 1 UNTIL A POINT LOWER THAN THE START IS FOUND, THEN 2
   15 NFIRS=1                                                           INFERRED
      KTER=0                                                            INFERRED
      KTR=0                                                             INFERRED
      NRED=0                                                            INFERRED
      TAL1=0.D0                                                         PROSE
      TAL=0.D0                                                          INFERRED
      PX1=P31                                                           PROSE
      XX=P31                                                            INFERRED
      D=DUP                                                             PROSE
      TINC=1.D0                                                         PROSE
C     STEP OUT BY THE INCREMENT, IN SEARCH OF A RISE
   20 AL=TAL+TINC                                                       PROSE
      KTER=KTER+1                                                       PROSE
      IF (KTER.GT.100) GO TO 280                                        PROSE
      DO 22 I=1,N                                                       PROSE
   22 X(I)=X1(I)+AL*DELX(I)                                             PROSE
      CALL EVALU                                                        PROSE
      GO TO (170,40,25), NSATIS                                         INFERRED
C     INFEASIBLE.  TAKE BACK PART OF THE INCREMENT
   25 NRED=NRED+1                                                       PROSE
      IF (NRED.GT.20) GO TO 280                                         PROSE
      D=DDOWN                                                           PROSE
      AL=AL-D*TINC                                                      PROSE
      TINC=AL-TAL                                                       INFERRED
      DO 27 I=1,N                                                       PROSE
   27 X(I)=X1(I)+AL*DELX(I)                                             PROSE
      DO 30 I=1,N                                                       PROSE
      IF (DABS(DABS(X(I)/X1(I))-1.D0).GT.1.D-7) GO TO 35                INFERRED
   30 CONTINUE                                                          INFERRED
      GO TO 280                                                         PROSE
   35 KTER=KTER+1                                                       PROSE
      IF (KTER.GT.100) GO TO 280                                        PROSE
      CALL EVALU                                                        PROSE
      GO TO (170,40,25), NSATIS                                         INFERRED
C     FEASIBLE.  WHILE P FALLS, MOVE THE POINTS UP
   40 NRED=0                                                            PROSE
      IF (P0.GE.XX) GO TO 45                                            PROSE
      NFIRS=2                                                           PROSE
      TAL1=TAL                                                          PROSE
      PX1=XX                                                            PROSE
      TAL=AL                                                            PROSE
      XX=P0                                                             INFERRED
      TINC=D*TINC                                                       PROSE
      GO TO 20                                                          PROSE
   45 TAL2=AL                                                           PROSE
      PX2=P0                                                            PROSE
      IF (NFIRS.EQ.2) GO TO 78                                          PROSE
C     P ROSE AT THE FIRST FEASIBLE POINT.  STEP BACK ONCE FOR A MIDDLE
      AL=AL-DDOWN*AL                                                    PROSE
      DO 47 I=1,N                                                       PROSE
   47 X(I)=X1(I)+AL*DELX(I)                                             PROSE
      CALL EVALU                                                        PROSE
      GO TO (170,61,54), NSATIS                                         INFERRED
C     TRY THE LEVEL POINT OF THE PARABOLA, IF IT HAS A NEW ONE
   50 AL=.5D0*((TAL*TAL-TAL2*TAL2)*PX1+(TAL2*TAL2-TAL1*TAL1)*P0         PROSE
     1 +(TAL1*TAL1-TAL*TAL)*PX2)                                        PROSE
     2 /((TAL-TAL2)*PX1+(TAL2-TAL1)*P0+(TAL1-TAL)*PX2)                  PROSE
      IF (AL.EQ.TAL.OR.AL-AL.NE.0.D0) GO TO 220                         INFERRED
      KTR=KTR+1                                                         PROSE
      DO 52 I=1,N                                                       PROSE
   52 X(I)=X1(I)+AL*DELX(I)                                             PROSE
      CALL EVALU                                                        PROSE
      GO TO (170,61,54), NSATIS                                         INFERRED
C     THE NEW POINT IS INFEASIBLE.  GO HALF WAY BACK TO THE MIDDLE ONE
   54 NRED=NRED+1                                                       INFERRED
      IF (NRED.GT.20) GO TO 280                                         INFERRED
      AL=.5D0*(AL+TAL)                                                  INFERRED
      DO 56 I=1,N                                                       INFERRED
   56 X(I)=X1(I)+AL*DELX(I)                                             INFERRED
      CALL EVALU                                                        INFERRED
      GO TO (170,61,54), NSATIS                                         INFERRED
C     COMPARE THE NEW VALUE WITH THE MIDDLE ONE
   61 NRED=0                                                            INFERRED
      IF (KTR.EQ.0) GO TO 75                                            INFERRED
      IF (P0.LT.XX) GO TO 68                                            PROSE
C     IT IS NO LOWER, AND REPLACES THE END ON ITS OWN SIDE
      IF (AL.GT.TAL) GO TO 65                                           INFERRED
      TAL1=AL                                                           INFERRED
      PX1=P0                                                            SEEN
      GO TO 78                                                          INFERRED
   65 TAL2=AL                                                           INFERRED
      PX2=P0                                                            INFERRED
      GO TO 78                                                          INFERRED
C     IT IS LOWER.  THE MIDDLE POINT BECOMES THE END ON THE OTHER SIDE
   68 IF (AL.GT.TAL) GO TO 70                                           PROSE
      TAL2=TAL                                                          PROSE
      PX2=XX                                                            SEEN
      GO TO 75                                                          INFERRED
   70 TAL1=TAL                                                          PROSE
      PX1=XX                                                            PROSE
   75 TAL=AL                                                            PROSE
      XX=P0                                                             INFERRED
C     STOPPING TESTS
   78 P0=XX                                                             INFERRED
      DO 80 I=1,N                                                       PROSE
      X3(I)=X1(I)+TAL1*DELX(I)                                          PROSE
      X2(I)=X1(I)+TAL2*DELX(I)                                          PROSE
   80 X(I)=X1(I)+TAL*DELX(I)                                            PROSE
      DO 82 I=1,N                                                       PROSE
      IF (DABS(DABS(X3(I)/X2(I))-1.D0).GT.1.D-7) GO TO 83               PROSE
   82 CONTINUE                                                          PROSE
      GO TO 220                                                         PROSE
   83 IF (DABS(DABS(P0/PX1)-1.D0).LT.1.D-7) GO TO 220                   SEEN
      IF (KTR.GT.20) GO TO 220                                          SEEN
   85 NRED=0                                                            SEEN
      KTER=0                                                            SEEN
      GO TO 50                                                          PROSE
C     THE FEASIBILITY PHASE HAS GAINED A CONSTRAINT
  170 DO 180 K=1,M                                                      SEEN
      IF (RJ(K)) 190,190,180                                            SEEN
  180 CONTINUE                                                          SEEN
      NSATIS=4                                                          SEEN
      RETURN                                                            SEEN
  190 MN=0                                                              SEEN
      DO 200 K=1,M                                                      SEEN
  200 RJ1(K)=RJ(K)                                                      SEEN
      RETURN                                                            INFERRED
C     RETURN THE MIDDLE POINT, UNLESS THE LEFT END IS LOWER
  220 IF (PX1.GE.P0) GO TO 240                                          SEEN
      P0=PX1                                                            SEEN
      DO 230 K=1,N                                                      SEEN
  230 X(K)=X3(K)                                                        SEEN
  240 CONTINUE                                                          SEEN
      RETURN                                                            SEEN
C     REVERSE, ONCE
  280 GO TO (290,300), N405                                             SEEN
  290 N405=2                                                            PROSE
      DO 295 I=1,N                                                      PROSE
  295 DELX(I)=-DELX(I)                                                  PROSE
      GO TO 15                                                          PROSE
C     HALT STANDS FOR THE CARDS THAT PRINT, AND THEN STOP 22042
  300 CALL HALT (22042)                                                 INFERRED
      RETURN                                                            INFERRED
      END                                                               SEEN
